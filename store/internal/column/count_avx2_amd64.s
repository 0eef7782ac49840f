//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "kernel_amd64.h"

// The 16 bytes from offset 14 - 2i on are a table that maps the nibble 2i to 1, the nibble 2i+1
// to 16, and the others to zero.
DATA pairTables<>+14(SB)/2, $0x1001
GLOBL pairTables<>(SB), RODATA|NOPTR, $32

// A shuffle that repeats each of 8 bytes four times.
DATA repeat4<>+0(SB)/8, $0x0101010100000000
DATA repeat4<>+8(SB)/8, $0x0303030302020202
DATA repeat4<>+16(SB)/8, $0x0505050504040404
DATA repeat4<>+24(SB)/8, $0x0707070706060606
GLOBL repeat4<>(SB), RODATA|NOPTR, $32

// A table that repeats each bit of a nibble twice.
DATA doubled<>+0(SB)/8, $0x3f3c33300f0c0300
DATA doubled<>+8(SB)/8, $0xfffcf3f0cfccc3c0
GLOBL doubled<>(SB), RODATA|NOPTR, $16

// In countNibblesAVX2, Y0 to Y3 have the nibbles of a stride, one in each byte. Y8 is the mask of a
// nibble, and Y9 zero. Y10 is doubled or repeat4. Y11 and Y12 have the bits of the mask that stand
// for the high and low nibble of each byte.

// SPLIT puts the nibbles of the vector in low into high and low.
#define SPLIT(high, low) \
	VPSRLW $4, low, high;  \
	VPAND  Y8, high, high; \
	VPAND  Y8, low, low

// NIBBLES2 loads a vector of 2-bit lanes, clears those that are not selected, and splits it.
// Each byte of data gets its own nibble of the mask, which the table makes eight bits.
#define NIBBLES2(offset, maskOffset, high, low) \
	VPMOVZXBW maskOffset(DX), Y4;  \
	VPSLLW    $8, Y4, Y5;          \
	VPSRLW    $4, Y4, Y4;          \
	VPOR      Y5, Y4, Y4;          \
	VPAND     Y8, Y4, Y4;          \
	VPSHUFB   Y4, Y10, Y4;         \
	VPAND     offset(SI), Y4, low; \
	SPLIT(high, low)

// KEEP clears the bytes of Y for which Y4 lacks the given bit.
#define KEEP(bit, Y) \
	VPAND    bit, Y4, Y5; \
	VPCMPEQB bit, Y5, Y5; \
	VPAND    Y5, Y, Y

// NIBBLES4 loads a vector of 4-bit lanes, splits it, and clears those that are not selected.
#define NIBBLES4(offset, maskOffset, high, low) \
	VMOVDQU      offset(SI), low;    \
	SPLIT(high, low);                \
	VPBROADCASTQ maskOffset(DX), Y4; \
	VPSHUFB      Y10, Y4, Y4;        \
	KEEP(Y11, high);                 \
	KEEP(Y12, low)

// PAIR counts the nibbles that equal 2i and 2i+1 at once, in the two halves of each byte. It adds
// the sum of those bytes to pairs[i], with the sum of their upper halves above it.
#define PAIR(i) \
	VBROADCASTI128 pairTables<>+(14-2*i)(SB), Y4; \
	VPSHUFB        Y0, Y4, Y5;                    \
	VPSHUFB        Y1, Y4, Y6;                    \
	VPSHUFB        Y2, Y4, Y7;                    \
	VPSHUFB        Y3, Y4, Y4;                    \
	VPADDB         Y6, Y5, Y5;                    \
	VPADDB         Y7, Y4, Y4;                    \
	VPADDB         Y5, Y4, Y4;                    \
	VPANDN         Y4, Y8, Y5;                    \
	VPSADBW        Y9, Y4, Y4;                    \
	VPSADBW        Y9, Y5, Y5;                    \
	VPSLLQ         $32, Y5, Y5;                   \
	VPADDQ         (32*i)(DI), Y4, Y4;            \
	VPADDQ         Y5, Y4, Y4;                    \
	VMOVDQU        Y4, (32*i)(DI)

#define PAIRS \
	PAIR(0); \
	PAIR(1); \
	PAIR(2); \
	PAIR(3); \
	PAIR(4); \
	PAIR(5); \
	PAIR(6); \
	PAIR(7)

// func countNibblesAVX2(pairs *[8][4]uint64, data, mask *byte, n, lane int)
TEXT ·countNibblesAVX2(SB), NOSPLIT, $0-40
	MOVQ           pairs+0(FP), DI
	MOVQ           data+8(FP), SI
	MOVQ           mask+16(FP), DX
	MOVQ           n+24(FP), CX
	ADDQ           SI, CX
	SPLAT(0x0f0f0f0f0f0f0f0f, X8, Y8)
	VPXOR          Y9, Y9, Y9
	CMPQ           lane+32(FP), $4
	JEQ            start4
	VBROADCASTI128 doubled<>(SB), Y10

lanes2:
	NIBBLES2(0, 0, Y0, Y1)
	NIBBLES2(32, 16, Y2, Y3)
	PAIRS
	NEXT(lanes2, 32, DX)
	JMP done

start4:
	VMOVDQU repeat4<>(SB), Y10
	SPLAT(0x0208208002082080, X11, Y11)
	VPSRLW  $1, Y11, Y12

lanes4:
	NIBBLES4(0, 0, Y0, Y1)
	NIBBLES4(32, 8, Y2, Y3)
	PAIRS
	NEXT(lanes4, 16, DX)

done:
	VZEROUPPER
	RET

// COMPACT appends the selected bytes of word i of the stride to the output. It stores a whole
// word, whose other bytes the next store overwrites. BX is the table of shuffles.
#define COMPACT(i) \
	MOVBLZX i(DX), AX;      \
	VMOVQ   (8*i)(SI), X0;  \
	VMOVQ   (BX)(AX*8), X1; \
	VPSHUFB X1, X0, X0;     \
	VMOVQ   X0, (DI);       \
	POPCNTL AX, AX;         \
	ADDQ    AX, DI

// func compactAVX2(dst, data, mask *byte, n int, shuffles *[256]uint64) int
TEXT ·compactAVX2(SB), NOSPLIT, $0-48
	MOVQ dst+0(FP), DI
	MOVQ data+8(FP), SI
	MOVQ mask+16(FP), DX
	MOVQ n+24(FP), CX
	ADDQ SI, CX
	MOVQ shuffles+32(FP), BX

loop:
	CMPQ (DX), $0
	JEQ  next
	COMPACT(0)
	COMPACT(1)
	COMPACT(2)
	COMPACT(3)
	COMPACT(4)
	COMPACT(5)
	COMPACT(6)
	COMPACT(7)

next:
	NEXT(loop, 8, DX)
	SUBQ dst+0(FP), DI
	MOVQ DI, ret+40(FP)
	RET
