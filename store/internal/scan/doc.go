// Package scan computes results from whole values: boolean expressions over several
// values, and statistics of the fields in one.
//
// It works a chunk at a time, and builds no intermediate value. It visits only the chunks
// that some value has, so its time does not depend on their lengths. It does not read a
// chunk whose effect on the result follows from its count of set bits.
package scan
