// Package column compares and summarises runs of packed fields. It works on byte slices, and
// knows nothing of chunks or values.
//
// The work is done by kernels, which take fields of 1, 2, 4, 8, 16, 32 or 64 bits. Each kernel
// has an AVX2 version, and a portable one that works on 64-bit words. The build tag purego
// leaves out the assembly. Fields of another width are first widened to the next of those widths.
package column
