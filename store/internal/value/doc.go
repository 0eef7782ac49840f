// Package value holds values as sparse, copy-on-write trees of chunks, and moves those
// chunks between memory and the database file.
//
//	Value -> pages -> up to 256 pieces each -> one chunk of bytes
//
// A piece describes one version of one chunk. The pages and pieces together are the
// value's index. The index of a loaded value is always in memory, and has the counts
// of set bits. The bytes of a chunk are loaded on demand, and a [Pool] evicts them. An
// absent page or piece stands for zeros.
//
// A Value is either live or frozen. A live one can change, and its owner must hold one
// lock around every use of it. A frozen one never changes, and any number of
// goroutines may read it.
package value
