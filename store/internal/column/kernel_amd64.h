// Registers in all the assembly: SI is the next stride of data, and CX is the end of the data.
// DX is the mask, and DI is the output.

// PREFETCH asks for data that a later step will read. It cannot fault, even past the data's end.
#define PREFETCH PREFETCHT0 1024(SI)

// NEXT ends a step. It moves on by a stride, and by so many bytes in the register of bits.
#define NEXT(loop, size, bits) \
	PREFETCH;               \
	ADDQ $size, bits;       \
	ADDQ $const_stride, SI; \
	CMPQ SI, CX;            \
	JB   loop

// SPLAT fills each 64 bits of the vector Y, whose lower half is X, with a constant. It uses AX.
#define SPLAT(constant, X, Y) \
	MOVQ         $constant, AX; \
	VMOVQ        AX, X;         \
	VPBROADCASTQ X, Y
