//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Registers throughout: SI is a, DX is b, DI is dst, CX is n, AX is the offset.

// LOAD puts a stride of base in Z0 and Z1.
#define LOAD(base) \
	VMOVDQU64 (base)(AX*1), Z0; \
	VMOVDQU64 64(base)(AX*1), Z1

// PAIR puts a stride of a OP b in Z0 and Z1. VPANDNQ inverts its register, so that holds b.
#define PAIR(OP) \
	LOAD(DX);              \
	OP (SI)(AX*1), Z0, Z0; \
	OP 64(SI)(AX*1), Z1, Z1

#define STORE \
	VMOVDQU64 Z0, (DI)(AX*1); \
	VMOVDQU64 Z1, 64(DI)(AX*1)

#define NEXT(loop) \
	ADDQ $const_stride, AX; \
	CMPQ AX, CX;            \
	JB   loop

// COUNT adds the set bits of Z0 and Z1 to the eight totals in Z8.
#define COUNT \
	VPOPCNTQ Z0, Z0;     \
	VPOPCNTQ Z1, Z1;     \
	VPADDQ   Z1, Z0, Z0; \
	VPADDQ   Z0, Z8, Z8

// TOTAL puts the sum of the totals in AX.
#define TOTAL \
	VEXTRACTI64X4 $1, Z8, Y0; \
	VPADDQ        Y0, Y8, Y8; \
	VEXTRACTI128  $1, Y8, X0; \
	VPADDQ        X0, X8, X8; \
	VPSRLDQ       $8, X8, X0; \
	VPADDQ        X0, X8, X8; \
	VMOVQ         X8, AX

// func countAVX512(b *byte, n int) int
TEXT ·countAVX512(SB), NOSPLIT, $0-24
	MOVQ  b+0(FP), SI
	MOVQ  n+8(FP), CX
	XORL  AX, AX
	VPXOR X8, X8, X8

loop:
	LOAD(SI)
	COUNT
	NEXT(loop)
	TOTAL
	VZEROUPPER
	MOVQ AX, ret+16(FP)
	RET

// func combineAVX512(o Operator, dst, a, b *byte, n int)
TEXT ·combineAVX512(SB), NOSPLIT, $0-40
	MOVBLZX    o+0(FP), BX
	MOVQ       dst+8(FP), DI
	MOVQ       a+16(FP), SI
	MOVQ       b+24(FP), DX
	MOVQ       n+32(FP), CX
	XORL       AX, AX
	CMPL       BX, $const_And
	JEQ        and
	CMPL       BX, $const_Or
	JEQ        or
	CMPL       BX, $const_Xor
	JEQ        xor
	CMPL       BX, $const_Diff
	JEQ        diff
	VPTERNLOGD $0xff, Z4, Z4, Z4 // all ones

not:
	VPXORQ (SI)(AX*1), Z4, Z0
	VPXORQ 64(SI)(AX*1), Z4, Z1
	STORE
	NEXT(not)
	JMP done

and:
	PAIR(VPANDQ)
	STORE
	NEXT(and)
	JMP done

or:
	PAIR(VPORQ)
	STORE
	NEXT(or)
	JMP done

xor:
	PAIR(VPXORQ)
	STORE
	NEXT(xor)
	JMP done

diff:
	PAIR(VPANDNQ)
	STORE
	NEXT(diff)

done:
	VZEROUPPER
	RET

// func combineCountAVX512(o Operator, a, b *byte, n int) int
TEXT ·combineCountAVX512(SB), NOSPLIT, $0-40
	MOVBLZX o+0(FP), BX
	MOVQ    a+8(FP), SI
	MOVQ    b+16(FP), DX
	MOVQ    n+24(FP), CX
	XORL    AX, AX
	VPXOR   X8, X8, X8
	CMPL    BX, $const_Or
	JEQ     or
	CMPL    BX, $const_Xor
	JEQ     xor
	CMPL    BX, $const_Diff
	JEQ     diff

and:
	PAIR(VPANDQ)
	COUNT
	NEXT(and)
	JMP done

or:
	PAIR(VPORQ)
	COUNT
	NEXT(or)
	JMP done

xor:
	PAIR(VPXORQ)
	COUNT
	NEXT(xor)
	JMP done

diff:
	PAIR(VPANDNQ)
	COUNT
	NEXT(diff)

done:
	TOTAL
	VZEROUPPER
	MOVQ AX, ret+32(FP)
	RET
