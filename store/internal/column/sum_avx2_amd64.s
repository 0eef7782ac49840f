//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "kernel_amd64.h"

// Shuffles that make lanes of 16, 32 and 64 bits little-endian.
DATA swap<>+0(SB)/8, $0x0607040502030001
DATA swap<>+8(SB)/8, $0x0e0f0c0d0a0b0809
DATA swap<>+16(SB)/8, $0x0405060700010203
DATA swap<>+24(SB)/8, $0x0c0d0e0f08090a0b
DATA swap<>+32(SB)/8, $0x0001020304050607
DATA swap<>+40(SB)/8, $0x08090a0b0c0d0e0f
GLOBL swap<>(SB), RODATA|NOPTR, $48

// The bit that stands for each of 16 lanes, in two bytes of a mask that are loaded little-endian.
DATA laneBits<>+0(SB)/8, $0x0010002000400080
DATA laneBits<>+8(SB)/8, $0x0001000200040008
DATA laneBits<>+16(SB)/8, $0x1000200040008000
DATA laneBits<>+24(SB)/8, $0x0100020004000800
GLOBL laneBits<>(SB), RODATA|NOPTR, $32

// Y4 is wrapped, Y5 upper, Y6 least and Y7 greatest, and BX is count. Y8 is the shuffle, Y9 flip,
// and Y10 zero. Y11 has the bit of the mask for each lane, and so does Y12 for a second vector.

// SELECT loads a vector of data. It leaves it in Y0 with zeros in the lanes that are not
// selected, and in Y1 with ones in those. Y2 has bytes of the mask in each lane.
#define SELECT(offset, bits, EQUAL) \
	VMOVDQU offset(SI), Y0; \
	VPSHUFB Y8, Y0, Y0;     \
	VPXOR   Y9, Y0, Y0;     \
	VPAND   bits, Y2, Y3;   \
	EQUAL   Y10, Y3, Y3;    \
	VPOR    Y0, Y3, Y1;     \
	VPANDN  Y0, Y3, Y0

// SUM adds the groups of Y0 to wrapped, and their upper halves to upper.
#define SUM(ADD, SHIFT, half) \
	ADD   Y0, Y4, Y4;    \
	SHIFT $half, Y0, Y3; \
	ADD   Y3, Y5, Y5

#define VECTOR16(offset, maskOffset) \
	VPBROADCASTW maskOffset(DX), Y2; \
	SELECT(offset, Y11, VPCMPEQW);   \
	SUM(VPADDD, VPSRLD, 16);         \
	VPMINUW      Y1, Y6, Y6;         \
	VPMAXUW      Y0, Y7, Y7

#define VECTOR32(offset, maskOffset) \
	VPBROADCASTB maskOffset(DX), Y2; \
	SELECT(offset, Y11, VPCMPEQD);   \
	SUM(VPADDQ, VPSRLQ, 32);         \
	VPMINUD      Y1, Y6, Y6;         \
	VPMAXUD      Y0, Y7, Y7

// AVX2 has no minimum or maximum of 64 bits, and compares only signed numbers. So for such lanes,
// least and greatest have their top bits flipped, by Y13, until the end.
#define MIN64(a, b, result) \
	VPCMPGTQ  a, b, Y3; \
	VBLENDVPD Y3, a, b, result

#define MAX64(a, b, result) \
	VPCMPGTQ  b, a, Y3; \
	VBLENDVPD Y3, a, b, result

#define VECTOR64(offset, bits, least, greatest) \
	SELECT(offset, bits, VPCMPEQQ); \
	SUM(VPADDQ, VPSRLQ, 32);        \
	VPXOR Y13, Y1, least;           \
	VPXOR Y13, Y0, greatest

// COUNT adds the set bits of the stride's mask to count.
#define COUNT(LOAD) \
	LOAD    (DX), AX; \
	POPCNTL AX, AX;   \
	ADDQ    AX, BX

// FOLD combines the lowest 2*size bytes of Y into its lowest size bytes, lane by lane.
#define FOLD(OP, size, Y) \
	VPSRLDQ $size, Y, Y0; \
	OP      Y0, Y, Y

// FOLD_TO_64 combines all of Y into its lowest 64 bits, lane by lane.
#define FOLD_TO_64(OP, Y) \
	VPERMQ $0x4e, Y, Y0; \
	OP     Y0, Y, Y;     \
	FOLD(OP, 8, Y)

#define FOLD_TO_32(OP, Y) \
	FOLD_TO_64(OP, Y); \
	FOLD(OP, 4, Y)

#define FOLD_TO_16(OP, Y) \
	FOLD_TO_32(OP, Y); \
	FOLD(OP, 2, Y)

// func sumAVX2(data, mask *byte, n, lane int, flip uint64) (count int, wrapped, upper, least, greatest uint64)
TEXT ·sumAVX2(SB), NOSPLIT, $0-80
	MOVQ           data+0(FP), SI
	MOVQ           mask+8(FP), DX
	MOVQ           n+16(FP), CX
	ADDQ           SI, CX
	XORL           BX, BX
	VPXOR          Y4, Y4, Y4
	VPXOR          Y5, Y5, Y5
	VPCMPEQB       Y6, Y6, Y6
	VPXOR          Y7, Y7, Y7
	VPBROADCASTQ   flip+32(FP), Y9
	VPXOR          Y10, Y10, Y10
	CMPQ           lane+24(FP), $32
	JEQ            start32
	JA             start64
	VBROADCASTI128 swap<>+0(SB), Y8
	VMOVDQU        laneBits<>(SB), Y11

lanes16:
	VECTOR16(0, 0)
	VECTOR16(32, 2)
	COUNT(MOVL)
	NEXT(lanes16, 4, DX)
	FOLD_TO_32(VPADDD, Y4)
	FOLD_TO_32(VPADDD, Y5)
	FOLD_TO_16(VPMINUW, Y6)
	FOLD_TO_16(VPMAXUW, Y7)
	JMP done

start32:
	VBROADCASTI128 swap<>+16(SB), Y8
	VPMOVZXWD      laneBits<>(SB), Y11

lanes32:
	VECTOR32(0, 0)
	VECTOR32(32, 1)
	COUNT(MOVWLZX)
	NEXT(lanes32, 2, DX)
	FOLD_TO_64(VPADDQ, Y4)
	FOLD_TO_64(VPADDQ, Y5)
	FOLD_TO_32(VPMINUD, Y6)
	FOLD_TO_32(VPMAXUD, Y7)
	JMP done

start64:
	VBROADCASTI128 swap<>+32(SB), Y8
	VPMOVZXWQ      laneBits<>+0(SB), Y11
	VPMOVZXWQ      laneBits<>+8(SB), Y12
	VPSLLQ         $63, Y6, Y13
	VPXOR          Y13, Y6, Y6
	VPXOR          Y13, Y7, Y7

lanes64:
	// The two vectors are compared with each other first, so that steps wait less for each other.
	VPBROADCASTB (DX), Y2
	VECTOR64(0, Y11, Y14, Y15)
	VECTOR64(32, Y12, Y1, Y0)
	MIN64(Y14, Y1, Y1)
	MAX64(Y15, Y0, Y0)
	MIN64(Y1, Y6, Y6)
	MAX64(Y0, Y7, Y7)
	COUNT(MOVBLZX)
	NEXT(lanes64, 1, DX)
	FOLD_TO_64(VPADDQ, Y4)
	FOLD_TO_64(VPADDQ, Y5)
	VPERMQ       $0x4e, Y6, Y0
	VPERMQ       $0x4e, Y7, Y1
	MIN64(Y0, Y6, Y6)
	MAX64(Y1, Y7, Y7)
	VPSRLDQ      $8, Y6, Y0
	VPSRLDQ      $8, Y7, Y1
	MIN64(Y0, Y6, Y6)
	MAX64(Y1, Y7, Y7)
	VPXOR        Y13, Y6, Y6
	VPXOR        Y13, Y7, Y7

done:
	MOVQ  BX, count+40(FP)
	VMOVQ X4, wrapped+48(FP)
	VMOVQ X5, upper+56(FP)
	VMOVQ X6, least+64(FP)
	VMOVQ X7, greatest+72(FP)
	VZEROUPPER
	RET
