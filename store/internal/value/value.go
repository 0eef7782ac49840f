package value

import (
	"sync/atomic"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

const (
	// MaxLength is the most bytes that a value can have.
	MaxLength = engine.MaxWideLength
	// TinyLength is the longest value that is always stored within its key's record.
	TinyLength = 127

	// NoChunk is a chunk number past the end of every value.
	NoChunk = MaxLength/chunk.Size + 1

	valueWeight = 64 + totalsWeight
)

// Value is a string of bytes, most of which may be absent zeros.
type Value struct {
	pool   *Pool
	root   *node
	length int64
	count  int64 // of set bits
	// gen is the value's generation. Only this Value can reach its root, or a block of the same
	// generation, so it may change those in place. gen is zero while it has no such part.
	gen uint64
	// pin is the pin that a frozen Value holds. In a live Value it is the latest pin, for
	// as long as that shows the present contents.
	pin *pin
	// totals are those of the root, or nil if nobody has asked for them since it changed.
	totals atomic.Pointer[totals]
}

var emptyRoot = new(node)

// New returns an empty live value.
func (p *Pool) New() *Value { return &Value{pool: p, root: emptyRoot} }

// Chunks returns the number of chunks that a value of the given length spans.
func Chunks(length int64) int64 { return (length + chunk.Size - 1) / chunk.Size }

// Len returns the length in bytes.
func (v *Value) Len() int64 { return v.length }

// Total returns the number of set bits.
func (v *Value) Total() int64 { return v.count }

// Weight estimates the memory that v takes apart from its blocks. It is at most about 40 KiB.
func (v *Value) Weight() int64 { return valueWeight + v.root.weight() }

// Freeze returns a copy that later changes to v do not reach. To read it outside the owner's
// lock, use Pin instead.
func (v *Value) Freeze() *Value {
	if v.gen != 0 {
		v.gen = 0
	}
	frozen := &Value{pool: v.pool, root: v.root, length: v.length, count: v.count}
	if t := v.totals.Load(); t != nil {
		frozen.totals.Store(t)
	}
	return frozen
}

// Clone returns a live copy of a live value. The two share all their blocks, in memory and in
// the file, until either changes them.
func (v *Value) Clone() *Value {
	v.root.markShared()
	return v.Freeze()
}

// Retire says that a live value is no longer needed, so that its unsaved blocks are not
// written. Frozen copies stay readable.
func (v *Value) Retire() {
	if v.root.blocks == nil || v.pool.draft != nil {
		return
	}
	v.pool.mu.Lock()
	defer v.pool.mu.Unlock()
	v.pool.retireBelow(v.root)
}
