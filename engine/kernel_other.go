//go:build !amd64 || purego

package engine

const fastest = portable

func (kernel) count(b []byte) int { return countPortable(b) }

func (kernel) skip(b []byte, fill byte) int { return skipPortable(b, fill) }

func (kernel) combine(o Operator, dst, a, b []byte) { combinePortable(o, dst, a, b) }

func (kernel) combineCount(o Operator, a, b []byte) int { return combineCountPortable(o, a, b) }
