package command

import (
	"strings"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store"
)

// BITCOUNT key [start end [BYTE|BIT]]
func (d Dialect) parseBitCount(args [][]byte) (Call, error) {
	if len(args) == 3 || len(args) > 5 {
		return Call{}, errSyntax
	}
	span, err := parseRange(args[2:min(len(args), 4)])
	if err != nil {
		return Call{}, err
	}
	if len(args) == 5 {
		span.Bits, err = parseUnit(args[4])
		if err != nil {
			return Call{}, err
		}
	}
	key, err := d.parseKey(args[1])
	return Call{cmd: &store.BitCount{Key: key, Range: span}}, err
}

func replyBitCount(c *Call, w Writer) error { return writeInt(w, c.cmd.(*store.BitCount).Count) }

// BITPOS key bit [start [end [BYTE|BIT]]]
func (d Dialect) parseBitPos(args [][]byte) (Call, error) {
	bit, err := ParseInt(args[2])
	switch {
	case err != nil:
		return Call{}, err
	case bit&^1 != 0:
		return Call{}, errBitArgument
	case len(args) > 6:
		return Call{}, errSyntax
	}
	var inBits bool
	if len(args) == 6 {
		// Of several mistakes, Redis reports the start's, then the unit's, then the end's.
		_, err = ParseInt(args[3])
		if err != nil {
			return Call{}, err
		}
		inBits, err = parseUnit(args[5])
		if err != nil {
			return Call{}, err
		}
	}
	span, err := parseRange(args[3:min(len(args), 5)])
	if err != nil {
		return Call{}, err
	}
	span.Bits = inBits
	key, err := d.parseKey(args[1])
	return Call{cmd: &store.BitPos{Key: key, Bit: bit == 1, Range: span}}, err
}

func replyBitPos(c *Call, w Writer) error { return writeInt(w, c.cmd.(*store.BitPos).Position) }

// parseRange reads [start [end]].
func parseRange(args [][]byte) (r engine.Range, err error) {
	if len(args) > 0 {
		r.Start, err = ParseInt(args[0])
	}
	if len(args) > 1 && err == nil {
		r.End, err = ParseInt(args[1])
		r.HasEnd = true
	}
	return r, err
}

func parseUnit(arg []byte) (inBits bool, err error) {
	inBits = Is(arg, "bit")
	if !inBits && !Is(arg, "byte") {
		return false, errSyntax
	}
	return inBits, nil
}

// BITOP operator destination source...
func (d Dialect) parseBitOp(args [][]byte) (Call, error) {
	operator, ok := engine.ParseOperator(string(cString(args[1])))
	if !ok {
		return Call{}, errSyntax
	}
	if !operator.Accepts(len(args) - 3) {
		if operator == engine.Not {
			return Call{}, errNotSources
		}
		return Call{}, Errorf("BITOP %s must be called with at least two source keys.", strings.ToUpper(operator.String()))
	}
	keys, err := d.parseKeys(args[2:])
	if err != nil {
		return Call{}, err
	}
	return Call{cmd: &store.BitOp{Dest: keys[0], Operator: operator, Sources: keys[1:]}}, nil
}

func replyBitOp(c *Call, w Writer) error { return writeInt(w, c.cmd.(*store.BitOp).Length) }
