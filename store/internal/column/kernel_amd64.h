// Registers in all the assembly: SI is the next stride of data, and CX is the end of the data.
// DX is the mask, and DI is the output.

// NEXT ends a step. It moves on by a stride, and by so many bytes in the register of bits.
// It also prefetches one page ahead, since the processor's own prefetching stops at the end of a
// page. A prefetch cannot fault, and past the data it often finds the next chunk.
#define NEXT(loop, size, bits) \
	PREFETCHT0 4096(SI);    \
	ADDQ $size, bits;       \
	ADDQ $const_stride, SI; \
	CMPQ SI, CX;            \
	JB   loop

// SPLAT fills each 64 bits of the vector Y, whose lower half is X, with a constant. It uses AX.
#define SPLAT(constant, X, Y) \
	MOVQ         $constant, AX; \
	VMOVQ        AX, X;         \
	VPBROADCASTQ X, Y
