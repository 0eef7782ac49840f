package command

import (
	"io"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store"
)

// GET key
func parseGet(args [][]byte) (Call, error) {
	key, err := parseKey(args[1])
	return Call{get: &store.Get{Key: key}}, err
}

func replyGet(c Call, w Writer) error {
	if !c.get.Info.Exists {
		w.Null()
		return nil
	}
	return replyGetRange(c, w)
}

// GETRANGE key start end
func parseGetRange(args [][]byte) (Call, error) {
	call, err := parseGet(args)
	if err == nil {
		call.span, err = parseRange(args[2:])
	}
	return call, err
}

func replyGetRange(c Call, w Writer) error {
	from, to := c.span.ByteSpan(c.get.Value.Len())
	return w.Bulk(io.NewSectionReader(c.get.Value, from, to-from), to-from)
}

// SET key value [NX|XX] [GET] [EX seconds|PX ms|EXAT seconds|PXAT ms|KEEPTTL]
//
// An option may be repeated, but not joined by another of its group.
func parseSet(args [][]byte) (Call, error) {
	key, err := parseKey(args[1])
	if err != nil {
		return Call{}, err
	}
	set := &store.Set{Key: key, Data: store.Bytes(args[2])}
	call := Call{cmd: set}
	var unit *timeUnit
	var when []byte
	for rest := args[3:]; len(rest) > 0; rest = rest[1:] {
		switch option := rest[0]; {
		case Is(option, "nx") && set.If != store.IfExists:
			set.If = store.IfMissing
		case Is(option, "xx") && set.If != store.IfMissing:
			set.If = store.IfExists
		case Is(option, "get"):
			call.get = &store.Get{Key: key}
		case Is(option, "keepttl") && unit == nil:
			set.KeepExpiry = true
		default:
			named := findTimeUnit(option)
			if named == nil || unit != nil && unit != named || set.KeepExpiry || len(rest) < 2 {
				return Call{}, errSyntax
			}
			rest = rest[1:]
			unit, when = named, rest[0]
		}
	}
	if unit != nil {
		set.Expiry, err = unit.parse(when, 1, "set")
	}
	return call, err
}

func replySet(c Call, w Writer) error {
	switch {
	case c.get != nil:
		return replyGet(c, w)
	case c.cmd.(*store.Set).Done:
		return replyOK(c, w)
	default:
		w.Null()
		return nil
	}
}

// SETRANGE key offset value
func parseSetRange(args [][]byte) (Call, error) {
	offset, err := ParseInt(args[2])
	value := args[3]
	switch {
	case err != nil:
		return Call{}, err
	case offset < 0:
		return Call{}, errOffset
	case len(value) == 0:
		offset = 0 // writing nothing is allowed at any offset
	case offset > engine.MaxLength-int64(len(value)):
		return Call{}, errTooLong
	}
	key, err := parseKey(args[1])
	return Call{cmd: &store.Patch{Key: key, Offset: offset, Data: store.Bytes(value)}}, err
}

func replySetRange(c Call, w Writer) error { return writeInt(w, c.cmd.(*store.Patch).Length) }

// APPEND key value
func parseAppend(args [][]byte) (Call, error) {
	key, err := parseKey(args[1])
	cmd := &store.Append{Key: key, Data: store.Bytes(args[2])}
	return Call{cmd: &store.Stat{Key: key}, more: []store.Command{cmd}}, err
}

// appendsTooMuch reports whether c is an APPEND past the longest value. Redis
// has a text for that, but none for the store's limit on the size of one step.
func (c Call) appendsTooMuch() bool {
	return c.spec.Name == "append" &&
		c.cmd.(*store.Stat).Info.Length+c.more[0].(*store.Append).Data.Len() > engine.MaxLength
}

func replyAppend(c Call, w Writer) error { return writeInt(w, c.more[0].(*store.Append).Length) }

func replyStrlen(c Call, w Writer) error { return writeInt(w, c.cmd.(*store.Stat).Info.Length) }
