//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "kernel_amd64.h"

// A shuffle that reverses 16 bytes.
DATA reverse16<>+0(SB)/8, $0x08090a0b0c0d0e0f
DATA reverse16<>+8(SB)/8, $0x0001020304050607
GLOBL reverse16<>(SB), RODATA|NOPTR, $16

// A shuffle that reverses each 8 bytes.
DATA reverse8<>+0(SB)/8, $0x0001020304050607
DATA reverse8<>+8(SB)/8, $0x08090a0b0c0d0e0f
GLOBL reverse8<>(SB), RODATA|NOPTR, $16

// In matchNarrowAVX2, Y8 has the results for each nibble, Y9 those results shifted to make room
// for a second nibble's, and Y10 the mask of a nibble.

// LOOK_UP puts in each byte of Y the results for that byte of data.
#define LOOK_UP(offset, Y) \
	VMOVDQU offset(SI), Y; \
	VPSRLW  $4, Y, Y2;     \
	VPAND   Y10, Y, Y;     \
	VPAND   Y10, Y2, Y2;   \
	VPSHUFB Y, Y8, Y;      \
	VPSHUFB Y2, Y9, Y2;    \
	VPOR    Y2, Y, Y

// JOIN_PAIRS joins the results in each two bytes of Y0 and Y1, and leaves them in order in Y0.
// The weights shift the first byte of a pair to the left of the second.
#define JOIN_PAIRS(weights) \
	VPMADDUBSW weights, Y0, Y0; \
	VPMADDUBSW weights, Y1, Y1; \
	VPACKUSWB  Y1, Y0, Y0;      \
	VPERMQ     $0xd8, Y0, Y0

// func matchNarrowAVX2(dst, data *byte, n, lane int, low, high uint64)
TEXT ·matchNarrowAVX2(SB), NOSPLIT, $0-48
	MOVQ        dst+0(FP), DI
	MOVQ        data+8(FP), SI
	MOVQ        n+16(FP), CX
	ADDQ        SI, CX
	VMOVQ       low+32(FP), X8
	VPINSRQ     $1, high+40(FP), X8, X8
	VINSERTI128 $1, X8, Y8, Y8
	SPLAT(0x0f0f0f0f0f0f0f0f, X10, Y10)
	SPLAT(0x0110011001100110, X11, Y11) // weights of 16 and 1
	SPLAT(0x0104010401040104, X12, Y12) // weights of 4 and 1
	CMPQ        lane+24(FP), $2
	JEQ         start2
	JA          start4
	VPSLLW      $4, Y8, Y9

lanes1:
	LOOK_UP(0, Y0)
	LOOK_UP(32, Y1)
	VMOVDQU Y0, (DI)
	VMOVDQU Y1, 32(DI)
	NEXT(lanes1, 64, DI)
	JMP     done

start2:
	VPSLLW $2, Y8, Y9

lanes2:
	LOOK_UP(0, Y0)
	LOOK_UP(32, Y1)
	JOIN_PAIRS(Y11)
	VMOVDQU Y0, (DI)
	NEXT(lanes2, 32, DI)
	JMP     done

start4:
	VPSLLW $1, Y8, Y9

lanes4:
	LOOK_UP(0, Y0)
	LOOK_UP(32, Y1)
	JOIN_PAIRS(Y12)
	VPMADDUBSW   Y11, Y0, Y0
	VEXTRACTI128 $1, Y0, X1
	VPACKUSWB    X1, X0, X0
	VMOVDQU      X0, (DI)
	NEXT(lanes4, 16, DI)

done:
	VZEROUPPER
	RET

// In matchWideAVX2, Y8 is first, Y9 is span, and Y10 is a shuffle that reverses bytes. The reversal
// does two jobs. It makes the lanes little-endian. And it puts the first of eight lanes last, so
// that a move of the top bits gives that lane the highest bit of its byte.

// MISSES loads a stride into Y0 and Y1, and sets the lanes that do not match to all ones.
#define MISSES(SUB, GREATER) \
	VMOVDQU (SI), Y0;    \
	VMOVDQU 32(SI), Y1;  \
	VPSHUFB Y10, Y0, Y0; \
	VPSHUFB Y10, Y1, Y1; \
	SUB     Y8, Y0, Y0;  \
	SUB     Y8, Y1, Y1;  \
	GREATER Y9, Y0, Y0;  \
	GREATER Y9, Y1, Y1

// func matchWideAVX2(dst, data *byte, n, lane int, first, span uint64)
TEXT ·matchWideAVX2(SB), NOSPLIT, $0-48
	MOVQ           dst+0(FP), DI
	MOVQ           data+8(FP), SI
	MOVQ           n+16(FP), CX
	ADDQ           SI, CX
	MOVQ           lane+24(FP), BX
	VPBROADCASTQ   first+32(FP), Y8
	VPBROADCASTQ   span+40(FP), Y9
	VBROADCASTI128 reverse16<>(SB), Y10
	CMPQ           BX, $16
	JEQ            lanes16
	CMPQ           BX, $32
	JEQ            lanes32
	JA             lanes64
	VBROADCASTI128 reverse8<>(SB), Y10

lanes8:
	MISSES(VPSUBB, VPCMPGTB)
	VPMOVMSKB Y0, AX
	VPMOVMSKB Y1, BX
	NOTL      AX
	NOTL      BX
	MOVL      AX, (DI)
	MOVL      BX, 4(DI)
	NEXT(lanes8, 8, DI)
	JMP       done

lanes16:
	MISSES(VPSUBW, VPCMPGTW)
	VPACKSSWB Y1, Y0, Y0
	VPERMQ    $0xd8, Y0, Y0 // undoes the interleaving of the halves of Y0 and Y1
	VPMOVMSKB Y0, AX
	NOTL      AX
	MOVL      AX, (DI)
	NEXT(lanes16, 4, DI)
	JMP       done

lanes32:
	MISSES(VPSUBD, VPCMPGTD)
	VPACKSSDW    Y1, Y0, Y0
	VEXTRACTI128 $1, Y0, X1
	VPACKSSWB    X0, X1, X0    // has lanes 7 to 4, 15 to 12, 3 to 0, and 11 to 8
	VPSHUFD      $0xd8, X0, X0
	VPMOVMSKB    X0, AX
	NOTL         AX
	MOVW         AX, (DI)
	NEXT(lanes32, 2, DI)
	JMP          done

lanes64:
	MISSES(VPSUBQ, VPCMPGTQ)
	VPACKSSDW Y0, Y1, Y0    // has lanes 5 and 4, 1 and 0, 7 and 6, and 3 and 2
	VPERMQ    $0x72, Y0, Y0
	VMOVMSKPS Y0, AX
	NOTL      AX
	MOVB      AX, (DI)
	NEXT(lanes64, 1, DI)

done:
	VZEROUPPER
	RET
