package command

import (
	"slices"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store"
)

// newBitfield returns a command with room for n ops. In the usual case of one op, the
// command, the op and its result take a single allocation.
func newBitfield(key store.Key, n int) *store.Bitfield {
	if n > 1 {
		return &store.Bitfield{Key: key, Ops: make([]engine.Op, 0, n), Results: make([]engine.Result, 0, n)}
	}
	var both struct {
		cmd     store.Bitfield
		ops     [1]engine.Op
		results [1]engine.Result
	}
	both.cmd.Key, both.cmd.Ops, both.cmd.Results = key, both.ops[:0], both.results[:0]
	return &both.cmd
}

// BITFIELD key [GET type offset | SET type offset value | INCRBY type offset delta | OVERFLOW mode]...
func (d Dialect) parseBitfield(args [][]byte) (Call, error) {
	key, err := d.parseKey(args[1])
	if err != nil {
		return Call{}, err
	}
	args = args[2:]
	cmd := newBitfield(key, len(args)/3)
	mode := engine.Wrap
	for len(args) > 0 {
		if len(args) >= 2 && Is(args[0], "overflow") {
			mode, err = parseOverflow(args[1])
			if err != nil {
				return Call{}, err
			}
			args = args[2:]
			continue
		}
		var op engine.Op
		op, args, err = d.parseOp(args)
		if err != nil {
			return Call{}, err
		}
		op.Overflow = mode
		cmd.Ops = append(cmd.Ops, op)
	}
	return Call{cmd: cmd}, nil
}

func (d Dialect) parseBitfieldRO(args [][]byte) (Call, error) {
	call, err := d.parseBitfield(args)
	if err == nil && slices.ContainsFunc(call.cmd.(*store.Bitfield).Ops, engine.Op.Writes) {
		return Call{}, errReadOnly
	}
	return call, err
}

func parseOverflow(arg []byte) (engine.Overflow, error) {
	switch {
	case Is(arg, "wrap"):
		return engine.Wrap, nil
	case Is(arg, "sat"):
		return engine.Sat, nil
	case Is(arg, "fail"):
		return engine.Fail, nil
	default:
		return 0, errOverflow
	}
}

// parseOp reads the GET, SET or INCRBY at the start of args.
func (d Dialect) parseOp(args [][]byte) (op engine.Op, rest [][]byte, err error) {
	switch {
	case len(args) >= 3 && Is(args[0], "get"):
		op.Kind = engine.Get
	case len(args) >= 4 && Is(args[0], "set"):
		op.Kind = engine.Set
	case len(args) >= 4 && Is(args[0], "incrby"):
		op.Kind = engine.IncrBy
	default:
		return op, nil, errSyntax
	}
	op.Type, err = engine.ParseType(cString(args[1]))
	if err != nil {
		return op, nil, errType
	}
	place := args[2]
	indexed := len(place) > 0 && place[0] == '#'
	if indexed {
		place = place[1:]
	}
	offset, err := d.parseOffset(op.Type, place, indexed)
	if err != nil {
		return op, nil, err
	}
	op = op.WithOffset(offset)
	if !op.Writes() {
		return op, args[3:], nil
	}
	op.Value, err = ParseInt(args[3])
	return op, args[4:], err
}

func replyBitfield(c Call, w Writer) error {
	results := c.cmd.(*store.Bitfield).Results
	w.Array(len(results))
	for _, r := range results {
		if r.Failed {
			w.Null()
		} else {
			w.Int(r.Value)
		}
	}
	return nil
}

// GETBIT key offset
func (d Dialect) parseGetBit(args [][]byte) (Call, error) {
	key, err := d.parseKey(args[1])
	if err != nil {
		return Call{}, err
	}
	offset, err := d.parseOffset(engine.Bit, args[2], false)
	if err != nil {
		return Call{}, err
	}
	cmd := newBitfield(key, 1)
	cmd.Ops = append(cmd.Ops, engine.Op{Kind: engine.Get, Type: engine.Bit}.WithOffset(offset))
	return Call{cmd: cmd}, nil
}

// SETBIT key offset bit
func (d Dialect) parseSetBit(args [][]byte) (Call, error) {
	call, err := d.parseGetBit(args)
	if err != nil {
		return Call{}, err
	}
	bit, err := ParseInt(args[3])
	if err != nil || bit&^1 != 0 {
		return Call{}, errBit
	}
	op := &call.cmd.(*store.Bitfield).Ops[0]
	op.Kind, op.Value = engine.Set, bit
	return call, nil
}

func replyBit(c Call, w Writer) error {
	return writeInt(w, c.cmd.(*store.Bitfield).Results[0].Value)
}
