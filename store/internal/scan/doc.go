// Package scan computes results from whole values: expressions over the bits and fields of several
// values, and statistics of the fields that such an expression selects.
//
// It works a chunk at a time, and builds no intermediate value. It visits only the chunks
// that some value has, so its time does not depend on their lengths. It does not read a
// chunk whose effect on the result follows from its count of set bits, or whose fields an
// earlier argument of an And has ruled out.
package scan
