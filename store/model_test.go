package store

import (
	"math/big"

	"github.com/bitfield/bitfield/engine"
)

// A plain is a value as the documentation describes it, handled one bit at a
// time and with integers that cannot overflow.
type plain struct {
	bytes     []byte
	expiresAt int64
}

func (p *plain) bit(i int64) uint {
	if i/8 >= int64(len(p.bytes)) {
		return 0
	}
	return uint(p.bytes[i/8]>>(7-i%8)) & 1
}

func (p *plain) setBit(i int64, b uint) {
	p.bytes[i/8] = p.bytes[i/8]&^(0x80>>(i%8)) | byte(b)<<(7-i%8)
}

func (p *plain) grow(length int64) {
	p.bytes = append(p.bytes, make([]byte, max(length-int64(len(p.bytes)), 0))...)
}

func (p *plain) run(op engine.Op) engine.Result {
	width, offset := op.Type.Bits(), int64(op.Offset)
	size := new(big.Int).Lsh(big.NewInt(1), uint(width))
	low, old := new(big.Int), new(big.Int)
	for i := range width {
		old.SetBit(old, width-1-i, p.bit(offset+int64(i)))
	}
	if op.Type.Signed() {
		low.Neg(low.Rsh(size, 1))
		if old.Bit(width-1) == 1 {
			old.Sub(old, size)
		}
	}
	if op.Kind == engine.Get {
		return engine.Result{Value: old.Int64()}
	}
	p.grow((offset + int64(width) + 7) / 8)
	high := new(big.Int).Add(low, size)
	high.Sub(high, big.NewInt(1))
	next := big.NewInt(op.Value)
	if op.Kind == engine.IncrBy {
		next.Add(next, old)
	}
	switch under, over := next.Cmp(low) < 0, next.Cmp(high) > 0; {
	case !under && !over:
	case op.Overflow == engine.Fail:
		return engine.Result{Failed: true}
	case op.Overflow == engine.Wrap:
		next.Add(next.Mod(next.Sub(next, low), size), low)
	case under:
		next = low
	default:
		next = high
	}
	stored := new(big.Int).Mod(next, size)
	for i := range width {
		p.setBit(offset+int64(i), stored.Bit(width-1-i))
	}
	if op.Kind == engine.Set {
		return engine.Result{Value: old.Int64()}
	}
	return engine.Result{Value: next.Int64()}
}

func (p *plain) count(from, to int64) (n int64) {
	for i := from; i < to; i++ {
		n += int64(p.bit(i))
	}
	return n
}

func (p *plain) find(bit bool, from, to int64) int64 {
	for i := from; i < to; i++ {
		if (p.bit(i) == 1) == bit {
			return i
		}
	}
	return -1
}

// truth says whether an operator sets a bit, given the first source's bit and
// how many of the n sources have it.
func truth(op engine.Operator, first bool, set, n int) bool {
	others := set > 1 || (set == 1 && !first)
	return [...]bool{
		engine.And: set == n, engine.Or: set > 0, engine.Xor: set%2 == 1, engine.Not: !first,
		engine.Diff: first && !others, engine.Diff1: !first && others, engine.AndOr: first && others, engine.One: set == 1,
	}[op]
}

func combine(op engine.Operator, sources []*plain) *plain {
	result := &plain{}
	for _, src := range sources {
		result.grow(int64(len(src.bytes)))
	}
	for i := range int64(len(result.bytes)) * 8 {
		var set int
		for _, src := range sources {
			set += int(src.bit(i))
		}
		if truth(op, sources[0].bit(i) == 1, set, len(sources)) {
			result.setBit(i, 1)
		}
	}
	return result
}
