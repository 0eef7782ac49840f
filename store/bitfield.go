package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// maxLockedOps is the most reads of fields that may keep writers waiting.
const maxLockedOps = 128

// Bitfield runs ops on a key's fields, all or none. If any op writes, the key
// is created or grown to hold the furthest such field, even if that op
// overflows. A false check op gives a *CheckError.
type Bitfield struct {
	Key Key
	Ops []engine.Op

	Results []engine.Result // one for each op; its storage is reused
}

func (b *Bitfield) role() role {
	r := reads
	for _, op := range b.Ops {
		if op.Writes() {
			return writes
		} else if op.Kind != engine.Get {
			r = guards
		}
	}
	return r
}

func (*Bitfield) kind() kind { return kindBitfield }

func (b *Bitfield) code(c *wire.Codec) {
	wire.Bytes(c, &b.Key)
	wire.Len(c, &b.Ops)
	for i := range b.Ops {
		codeOp(c, &b.Ops[i])
	}
}

func codeOp(c *wire.Codec, op *engine.Op) {
	action := uint32(op.Kind)<<2 | uint32(min(op.Overflow, 3))
	wire.Uint(c, &action)
	codeType(c, &op.Type)
	wire.Uint(c, &op.Offset)
	wire.Int(c, &op.Value)
	if c.Decoding() {
		op.Kind, op.Overflow = engine.OpKind(action>>2), engine.Overflow(action&3)
	}
}

func codeType(c *wire.Codec, t *engine.Type) {
	width := uint8(t.Bits()) << 1
	if t.Signed() {
		width |= 1
	}
	if wire.Uint(c, &width); c.Decoding() {
		*t, _ = engine.NewType(width&1 == 1, int(width>>1)) // commands refuse the zero Type
	}
}

// end returns the length that the writing ops need, which is 0 without any.
func (b *Bitfield) end() (end int64, err error) {
	for i, op := range b.Ops {
		if op.Type.Bits() == 0 || op.Kind > engine.CheckGe || op.Overflow > engine.Fail {
			return 0, invalid("op %d has no valid type, kind or overflow", i)
		}
		if op.Writes() {
			end = max(end, op.End())
		}
	}
	b.Results = slices.Grow(b.Results[:0], len(b.Ops))[:len(b.Ops)]
	return end, nil
}

func (b *Bitfield) run(tx *txn) error { return tx.runFields([]*Bitfield{b}) }

// leadingChecks returns the ops up to the last check before the first write.
func (b *Bitfield) leadingChecks() []engine.Op {
	var n int
	for i := 0; i < len(b.Ops) && !b.Ops[i].Writes(); i++ {
		if b.Ops[i].Kind != engine.Get {
			n = i + 1
		}
	}
	return b.Ops[:n]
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

// read runs ops that change nothing. Unless their outcome is needed at once,
// many of them run after the lock is released.
func (b *Bitfield) read(tx *txn, v *value.Value, mayWait bool) error {
	if !mayWait || len(b.Ops) <= maxLockedOps {
		_, err := b.apply(v, nil)
		return err
	}
	v = tx.pin(v)
	tx.later(func(context.Context) error {
		defer v.Unpin()
		_, err := b.apply(v, nil)
		return err
	})
	return nil
}

// A fieldChange is one field's move from old to new.
type fieldChange struct {
	typ      engine.Type
	offset   uint32
	old, new int64
}

func (c fieldChange) extent() extent {
	return extent{c.offset / 8, (c.offset%8 + uint32(c.typ.Bits()) + 7) / 8}
}

// apply runs the ops on v until one fails, and appends the changes made.
func (b *Bitfield) apply(v *value.Value, changes []fieldChange) ([]fieldChange, error) {
	for i, op := range b.Ops {
		if i%warmStep == 0 && len(b.Ops) > 1 {
			warmOps(v, b.Ops[i:min(i+warmStep, len(b.Ops))])
		}
		old, err := v.Field(op.Type, uint64(op.Offset))
		if err != nil {
			return changes, err
		}
		var stored int64
		if stored, b.Results[i] = op.Apply(old); stored == old {
			if b.Results[i].Failed && !op.Writes() {
				return changes, &CheckError{Op: i, Value: old}
			}
			continue
		}
		if err := v.SetField(op.Type, uint64(op.Offset), old, stored); err != nil {
			return changes, err
		}
		changes = append(changes, fieldChange{op.Type, op.Offset, old, stored})
	}
	return changes, nil
}
