package store

import (
	"strconv"

	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// longestInteger is the int64 with the longest decimal text.
const longestInteger = "-9223372036854775808"

// Increment adds to a value that is an int64 in decimal text, and keeps the key's expiry. A
// missing key counts as 0. The text may have no space, plus sign or leading zero.
type Increment struct {
	Key Key
	By  int64

	Value int64 // afterwards
	// If either of these is true, nothing has changed.
	NotInteger, Overflow bool
}

func (n *Increment) effect() effect          { return logged(writes, kindIncrement, n) }
func (n *Increment) keys(visit func(keyUse)) { visit(writing(n.Key)) }
func (*Increment) cost() cost                { return cost{grows: true} }

func (n *Increment) codeInputs(c *wire.Codec) {
	n.Key.code(c)
	wire.Int(c, &n.By)
}

func (n *Increment) codeOutputs(c *wire.Codec) {
	wire.Int(c, &n.Value)
	wire.Flags(c, &n.NotInteger, &n.Overflow)
}

func (n *Increment) estimate(e *estimator) {
	(&Set{Key: n.Key, Data: Bytes([]byte(longestInteger))}).estimate(e)
}

func (n *Increment) run(tx *txn) error {
	n.Value, n.NotInteger, n.Overflow = 0, false, false
	e, err := tx.open(n.Key)
	if err != nil {
		return err
	}
	var old, oldLength int64
	if e.Exists() {
		var ok bool
		old, ok, err = readInteger(e.Value())
		if err != nil || !ok {
			n.NotInteger = err == nil
			return err
		}
		oldLength = e.Value().Len()
	}
	sum := old + n.By
	n.Overflow = (sum < old) != (n.By < 0)
	if n.Overflow {
		return nil
	}
	n.Value = sum
	text := Bytes(strconv.AppendInt(nil, sum, 10))
	if text.Len() < oldLength { // An edit cannot shorten a value.
		return (&Set{Key: n.Key, Data: text, KeepExpiry: true}).run(tx)
	}
	// After an edit, watchers get the new digits and need not fetch the key again.
	_, err = tx.patch(n.Key, 0, &text, false)
	return err
}

// readInteger returns the number that v spells, if it does. So short a value is always in memory.
func readInteger(v *value.Value) (n int64, ok bool, err error) {
	var stored, canonical [len(longestInteger)]byte
	if v.Len() > int64(len(stored)) {
		return 0, false, nil
	}
	text := stored[:v.Len()]
	if err := v.Read(text, 0); err != nil {
		return 0, false, err
	}
	n, _ = strconv.ParseInt(string(text), 10, 64) // The comparison catches every error.
	return n, string(strconv.AppendInt(canonical[:0], n, 10)) == string(text), nil
}
