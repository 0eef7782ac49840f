// Package chunk defines the chunk, which is the fixed-size unit in which values are
// stored, and its encoding. An encoded chunk takes the smallest of three forms: its
// raw bytes, a list of the positions of its set bits, or a list of their runs.
package chunk
