//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Registers throughout: SI is a, DX is b, DI is dst, CX is n, AX is the offset.

// The number of set bits in each of the 16 nibbles, then the mask of a nibble.
DATA nibbles<>+0(SB)/8, $0x0302020102010100
DATA nibbles<>+8(SB)/8, $0x0403030203020201
DATA nibbles<>+16(SB)/8, $0x0f0f0f0f0f0f0f0f
GLOBL nibbles<>(SB), RODATA|NOPTR, $24

// LOAD puts a stride of base in Y0 to Y3.
#define LOAD(base) \
	VMOVDQU (base)(AX*1), Y0;   \
	VMOVDQU 32(base)(AX*1), Y1; \
	VMOVDQU 64(base)(AX*1), Y2; \
	VMOVDQU 96(base)(AX*1), Y3

// PAIR puts a stride of a OP b in Y0 to Y3. VPANDN inverts its register, so that holds b.
#define PAIR(OP) \
	LOAD(DX);                \
	OP (SI)(AX*1), Y0, Y0;   \
	OP 32(SI)(AX*1), Y1, Y1; \
	OP 64(SI)(AX*1), Y2, Y2; \
	OP 96(SI)(AX*1), Y3, Y3

// FLIP puts a stride of a XOR Y4 in Y0 to Y3.
#define FLIP \
	VPXOR (SI)(AX*1), Y4, Y0;   \
	VPXOR 32(SI)(AX*1), Y4, Y1; \
	VPXOR 64(SI)(AX*1), Y4, Y2; \
	VPXOR 96(SI)(AX*1), Y4, Y3

#define STORE \
	VMOVDQU Y0, (DI)(AX*1);   \
	VMOVDQU Y1, 32(DI)(AX*1); \
	VMOVDQU Y2, 64(DI)(AX*1); \
	VMOVDQU Y3, 96(DI)(AX*1)

#define NEXT(loop) \
	ADDQ $const_stride, AX; \
	CMPQ AX, CX;            \
	JB   loop

// While counting, Y5 is the table, Y6 the mask, Y7 zero, and Y8 four totals.
#define START_COUNT \
	VBROADCASTI128 nibbles<>+0(SB), Y5;  \
	VPBROADCASTQ   nibbles<>+16(SB), Y6; \
	VPXOR          Y7, Y7, Y7;           \
	VPXOR          Y8, Y8, Y8

// BYTE_COUNTS replaces each byte of Y with the number of its set bits.
#define BYTE_COUNTS(Y) \
	VPSRLW  $4, Y, Y4;  \
	VPAND   Y6, Y, Y;   \
	VPAND   Y6, Y4, Y4; \
	VPSHUFB Y, Y5, Y;   \
	VPSHUFB Y4, Y5, Y4; \
	VPADDB  Y4, Y, Y

// COUNT adds the set bits of Y0 to Y3 to the totals.
#define COUNT \
	BYTE_COUNTS(Y0);    \
	BYTE_COUNTS(Y1);    \
	BYTE_COUNTS(Y2);    \
	BYTE_COUNTS(Y3);    \
	VPADDB  Y1, Y0, Y0; \
	VPADDB  Y3, Y2, Y2; \
	VPADDB  Y2, Y0, Y0; \
	VPSADBW Y7, Y0, Y0; \
	VPADDQ  Y0, Y8, Y8

// TOTAL puts the sum of the totals in AX.
#define TOTAL \
	VEXTRACTI128 $1, Y8, X0; \
	VPADDQ       X0, X8, X8; \
	VPSRLDQ      $8, X8, X0; \
	VPADDQ       X0, X8, X8; \
	VMOVQ        X8, AX

// func countAVX2(b *byte, n int) int
TEXT ·countAVX2(SB), NOSPLIT, $0-24
	MOVQ b+0(FP), SI
	MOVQ n+8(FP), CX
	XORL AX, AX
	START_COUNT

loop:
	LOAD(SI)
	COUNT
	NEXT(loop)
	TOTAL
	VZEROUPPER
	MOVQ AX, ret+16(FP)
	RET

// func skipAVX2(b *byte, n int, fill byte) int
TEXT ·skipAVX2(SB), NOSPLIT, $0-32
	MOVQ         b+0(FP), SI
	MOVQ         n+8(FP), CX
	MOVBLZX      fill+16(FP), BX
	VMOVD        BX, X4
	VPBROADCASTB X4, Y4
	XORL         AX, AX

loop:
	FLIP
	VPOR   Y1, Y0, Y0
	VPOR   Y3, Y2, Y2
	VPOR   Y2, Y0, Y0
	VPTEST Y0, Y0
	JNZ    done
	NEXT(loop)

done:
	VZEROUPPER
	MOVQ AX, ret+24(FP)
	RET

// func combineAVX2(o Operator, dst, a, b *byte, n int)
TEXT ·combineAVX2(SB), NOSPLIT, $0-40
	MOVBLZX  o+0(FP), BX
	MOVQ     dst+8(FP), DI
	MOVQ     a+16(FP), SI
	MOVQ     b+24(FP), DX
	MOVQ     n+32(FP), CX
	XORL     AX, AX
	CMPL     BX, $const_And
	JEQ      and
	CMPL     BX, $const_Or
	JEQ      or
	CMPL     BX, $const_Xor
	JEQ      xor
	CMPL     BX, $const_Diff
	JEQ      diff
	VPCMPEQB Y4, Y4, Y4

not:
	FLIP
	STORE
	NEXT(not)
	JMP done

and:
	PAIR(VPAND)
	STORE
	NEXT(and)
	JMP done

or:
	PAIR(VPOR)
	STORE
	NEXT(or)
	JMP done

xor:
	PAIR(VPXOR)
	STORE
	NEXT(xor)
	JMP done

diff:
	PAIR(VPANDN)
	STORE
	NEXT(diff)

done:
	VZEROUPPER
	RET

// func combineCountAVX2(o Operator, a, b *byte, n int) int
TEXT ·combineCountAVX2(SB), NOSPLIT, $0-40
	MOVBLZX o+0(FP), BX
	MOVQ    a+8(FP), SI
	MOVQ    b+16(FP), DX
	MOVQ    n+24(FP), CX
	XORL    AX, AX
	START_COUNT
	CMPL    BX, $const_Or
	JEQ     or
	CMPL    BX, $const_Xor
	JEQ     xor
	CMPL    BX, $const_Diff
	JEQ     diff

and:
	PAIR(VPAND)
	COUNT
	NEXT(and)
	JMP done

or:
	PAIR(VPOR)
	COUNT
	NEXT(or)
	JMP done

xor:
	PAIR(VPXOR)
	COUNT
	NEXT(xor)
	JMP done

diff:
	PAIR(VPANDN)
	COUNT
	NEXT(diff)

done:
	TOTAL
	VZEROUPPER
	MOVQ AX, ret+32(FP)
	RET
