// Package chunk defines the chunk, which is the fixed-size unit in which values are
// stored. A chunk has one of three forms, in memory as on disk: its raw bytes, a list of
// the positions of its set bits, or a list of their runs. Every operation works on every
// form, in time that follows the size of that form.
package chunk
