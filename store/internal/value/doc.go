// Package value holds values as sparse, copy-on-write trees of chunks, and moves the parts of
// those trees between memory and the database file.
//
//	Value -> root node -> branch nodes -> leaf nodes -> chunks
//
// The nodes form a B+ tree, ordered by the chunks' numbers, and are the value's index. They have
// the counts of set bits. A chunk with no set bit is absent, and a small chunk lies within its
// leaf. The root is always in memory. Each other node, and each larger chunk, is a block: it
// is loaded on demand, a [Pool] evicts it, and several values may share it.
//
// A Value is either live or frozen. A live one can change, and its owner must hold one
// lock around every use of it. A frozen one never changes, and any number of
// goroutines may read it.
package value
