package store

import (
	"errors"
	"fmt"
	"slices"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// maxLockedOps is the most fields that a read-only Bitfield reads under the lock.
const maxLockedOps = 128

// Bitfield runs ops on a key's fields, all or none. If any op writes, the key
// is created or grown to hold the furthest such field, even if that op
// overflows. A false check op gives a *CheckError.
type Bitfield struct {
	Key Key
	Ops []engine.Op

	Results []engine.Result // one for each op; its storage is reused
	// Found says whether the key exists, if no op writes. Once does not remember it.
	Found bool
}

func (b *Bitfield) effect() effect { return logged(b.role(), kindBitfield, b) }
func (b *Bitfield) cost() cost     { return cost{grows: b.role() == writes} }

func (b *Bitfield) role() role {
	r := reads
	for i := range b.Ops {
		switch b.Ops[i].Kind {
		case engine.Get:
		case engine.Set, engine.IncrBy:
			return writes
		default:
			r = guards
		}
	}
	return r
}

func (b *Bitfield) keys(visit func(keyUse)) {
	var bit int64
	if len(b.Ops) > 0 {
		bit, _ = fieldBits(&b.Ops[0])
	}
	visit(keyUse{key: b.Key, writes: b.role() == writes, bit: bit})
}

func (b *Bitfield) codeInputs(c *wire.Codec) {
	b.Key.code(c)
	wire.Len(c, &b.Ops)
	for i := range b.Ops {
		codeOp(c, &b.Ops[i])
	}
}

func (b *Bitfield) codeOutputs(c *wire.Codec) {
	wire.Len(c, &b.Results)
	for i := range b.Results {
		wire.Int(c, &b.Results[i].Value)
		wire.Flags(c, &b.Results[i].Failed)
	}
}

func codeOp(c *wire.Codec, op *engine.Op) {
	action := uint32(op.Kind)<<2 | uint32(min(op.Overflow, 3))
	wire.Uint(c, &action)
	codeType(c, &op.Type)
	offset := uint64(op.WideOffset())
	wire.Uint(c, &offset)
	wire.Int(c, &op.Value)
	if c.Decoding() {
		op.Kind, op.Overflow = engine.OpKind(action>>2), engine.Overflow(action&3)
		*op = op.WithOffset(int64(offset))
	}
}

func codeType(c *wire.Codec, t *engine.Type) {
	width := uint8(t.Bits()) << 1
	if t.Signed() {
		width |= 1
	}
	wire.Uint(c, &width)
	if c.Decoding() {
		*t, _ = engine.NewType(width&1 == 1, int(width>>1)) // A bad width leaves the zero Type, which commands refuse.
	}
}

// prepare validates the ops and makes room for their results. It returns the length that
// the writing ops need, which is 0 without any.
func (b *Bitfield) prepare() (end int64, err error) {
	for i := range b.Ops {
		op := &b.Ops[i]
		if op.Type.Bits() == 0 || op.Kind > engine.CheckGe || op.Overflow > engine.Fail {
			return 0, invalid("op %d has no valid type, kind or overflow", i)
		}
		first, last := fieldBits(op)
		if first < 0 || last < first {
			return 0, invalid("the field of op %d ends past the last bit", i)
		}
		if op.Writes() {
			end = max(end, last/8+1)
		}
	}
	b.Results = slices.Grow(b.Results[:0], len(b.Ops))[:len(b.Ops)]
	return end, nil
}

// fieldBits returns the positions at which op's field starts and ends. Unless 0 <= first <= last,
// the field is out of range. Unlike the methods of Op, it does not copy op, which matters in a loop.
func fieldBits(op *engine.Op) (first, last int64) {
	first = int64(op.OffsetHigh)<<32 | int64(op.Offset)
	return first, first + int64(op.Type.Bits()) - 1
}

func (b *Bitfield) estimate(e *estimator) {
	e.outputs += maxOutput * int64(len(b.Ops))
	if b.role() != writes {
		b.estimateRead(e)
		return
	}
	edit, ok := e.edit(b.Key)
	if !ok {
		return
	}
	const changeMemory = 64 // of a fieldChange in a growing list
	var end, changes int64
	for i := range b.Ops {
		if i%prefetchStep == 0 && len(b.Ops) > 1 && !edit.prefetch(b.Ops[i:min(i+prefetchStep, len(b.Ops))]) {
			return
		}
		op := &b.Ops[i]
		first, last := fieldBits(op)
		if first < 0 || last < first { // The command will be refused.
			continue
		}
		if !op.Writes() {
			e.work += lookupWork
			e.blocks = e.blocks || edit.value != nil && isCold(edit.value, op)
			continue
		}
		runs := int64(op.Type.Bits()+1) / 2
		if first/chunk.Bits != last/chunk.Bits {
			edit.chunk(first, runs)
		}
		edit.chunk(last, runs)
		end, changes = max(end, last/8+1), changes+1
	}
	edit.end(end)
	e.reserve(changes * changeMemory)
	e.journal(b.Key, changes, 9*changes)
}

func (b *Bitfield) estimateRead(e *estimator) {
	if len(b.Ops) > maxLockedOps {
		e.pin(b.Key)
		e.work += int64(len(b.Ops)) * chunk.Size
		return
	}
	e.work += int64(len(b.Ops)) * lookupWork
	entry := e.look(b.Key)
	if entry != nil && entry.Exists() && b.anyCold(entry.Value()) {
		e.pin(b.Key)
		e.work += int64(len(b.Ops)) * chunk.Size
		e.blocks = true
	}
}

func (b *Bitfield) run(tx *txn) error { return tx.runFields([]*Bitfield{b}) }

// precheck returns the ops up to the last check before the first write.
func (b *Bitfield) precheck() Command {
	var n int
	for i := 0; i < len(b.Ops) && !b.Ops[i].Writes(); i++ {
		if b.Ops[i].Kind != engine.Get {
			n = i + 1
		}
	}
	if n == 0 {
		return nil
	}
	return &Bitfield{Key: b.Key, Ops: b.Ops[:n]}
}

// CheckError reports a false check op.
type CheckError struct {
	Step  int   // its Bitfield's index in a Batch
	Op    int   // its index
	Value int64 // what the field held
}

func (e *CheckError) Error() string {
	return fmt.Sprintf("the check in op %d is false: the field holds %d", e.Op, e.Value)
}

// read runs ops that change nothing.
func (b *Bitfield) read(tx *txn, v *value.Value) error {
	if len(b.Ops) <= maxLockedOps {
		if _, err := b.apply(v, value.MemoryOnly, nil); !errors.Is(err, value.ErrCold) {
			return err
		}
	}
	return tx.readSlowly(v, func(v *value.Value) error {
		_, err := b.apply(v, value.AnySource, nil)
		return err
	})
}

// anyCold reports whether reading one of b's fields from v needs the disk.
func (b *Bitfield) anyCold(v *value.Value) bool {
	for i := range b.Ops {
		if isCold(v, &b.Ops[i]) {
			return true
		}
	}
	return false
}

// isCold reports whether reading op's field needs the disk.
func isCold(v *value.Value, op *engine.Op) bool {
	first, last := fieldBits(op)
	return v.Cold(first/chunk.Bits) || last/chunk.Bits != first/chunk.Bits && v.Cold(last/chunk.Bits)
}

// A fieldChange is one field's move from old to new.
type fieldChange struct {
	typ      engine.Type
	offset   int64
	old, new int64
}

func (c fieldChange) extent() keyspace.Extent {
	return keyspace.Extent{Offset: c.offset / 8, Length: (c.offset%8 + int64(c.typ.Bits()) + 7) / 8}
}

// apply runs the ops on v until one fails, and appends the changes made.
func (b *Bitfield) apply(v *value.Value, source value.Source, changes []fieldChange) ([]fieldChange, error) {
	for i := range b.Ops {
		if i%prefetchStep == 0 && len(b.Ops) > 1 {
			prefetchFields(v, b.Ops[i:min(i+prefetchStep, len(b.Ops))])
		}
		op := &b.Ops[i]
		offset, _ := fieldBits(op)
		old, err := v.Field(op.Type, offset, source)
		if err != nil {
			return changes, err
		}
		stored, result := op.Apply(old)
		b.Results[i] = result
		if stored == old {
			if result.Failed && !op.Writes() {
				return changes, &CheckError{Op: i, Value: old}
			}
			continue
		}
		if err := v.SetField(op.Type, offset, old, stored); err != nil {
			return changes, err
		}
		changes = append(changes, fieldChange{op.Type, offset, old, stored})
	}
	return changes, nil
}
