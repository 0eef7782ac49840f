package command

import (
	"slices"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store"
)

// maxReusedOps is the most ops of a command whose memory is used again.
const maxReusedOps = 4

// newBitfield returns a command with room for n ops. Unless d has a spare one, the usual command of one
// op takes a single allocation.
func (d Dialect) newBitfield(key store.Key, n int) *store.Bitfield {
	cmd := d.spare
	if cmd == nil {
		both := new(struct {
			cmd     store.Bitfield
			ops     [1]engine.Op
			results [1]engine.Result
		})
		cmd = &both.cmd
		cmd.Ops, cmd.Results = both.ops[:], both.results[:]
	}
	cmd.Key, cmd.Ops, cmd.Results, cmd.Found = key, slices.Grow(cmd.Ops[:0], n), cmd.Results[:0], false
	return cmd
}

// BITFIELD key [GET type offset | SET type offset value | INCRBY type offset delta | OVERFLOW mode]...
func (d Dialect) parseBitfield(args [][]byte) (Call, error) {
	key, err := d.parseKey(args[1])
	if err != nil {
		return Call{}, err
	}
	args = args[2:]
	cmd := d.newBitfield(key, len(args)/3)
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
		cmd.Ops = append(cmd.Ops, engine.Op{})
		op := &cmd.Ops[len(cmd.Ops)-1]
		op.Overflow = mode
		args, err = d.parseOp(op, args)
		if err != nil {
			return Call{}, err
		}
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

// parseOp reads the GET, SET or INCRBY at the start of args into op.
func (d Dialect) parseOp(op *engine.Op, args [][]byte) (rest [][]byte, err error) {
	switch {
	case len(args) >= 3 && Is(args[0], "get"):
		op.Kind = engine.Get
	case len(args) >= 4 && Is(args[0], "set"):
		op.Kind = engine.Set
	case len(args) >= 4 && Is(args[0], "incrby"):
		op.Kind = engine.IncrBy
	default:
		return nil, errSyntax
	}
	op.Type, err = engine.ParseType(cString(args[1]))
	if err != nil {
		return nil, errType
	}
	place := args[2]
	indexed := len(place) > 0 && place[0] == '#'
	if indexed {
		place = place[1:]
	}
	offset, err := d.parseOffset(op.Type, place, indexed)
	if err != nil {
		return nil, err
	}
	op.Offset, op.OffsetHigh = uint32(offset), uint32(offset>>32)
	if op.Kind == engine.Get {
		return args[3:], nil
	}
	op.Value, err = ParseInt(args[3])
	return args[4:], err
}

func replyBitfield(c *Call, w Writer) error {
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
	cmd := d.newBitfield(key, 1)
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

func replyBit(c *Call, w Writer) error {
	return writeInt(w, c.cmd.(*store.Bitfield).Results[0].Value)
}
