package command

import (
	"bytes"
	"io"
	"slices"

	"github.com/bitfield/bitfield/store"
)

// GET key
func (d Dialect) parseGet(args [][]byte) (Call, error) {
	key, err := d.parseKey(args[1])
	return Call{get: &store.Get{Key: key}}, err
}

func replyGet(c *Call, w Writer) error {
	if err := checkRead(c.get.Info.Length); err != nil {
		return err
	}
	return writeValue(w, c.get)
}

func writeValue(w Writer, get *store.Get) error {
	if !get.Info.Exists {
		w.Null()
		return nil
	}
	return w.Bulk(io.NewSectionReader(get.Value, 0, get.Value.Len()), get.Value.Len())
}

// MGET key...
func (d Dialect) parseMGet(args [][]byte) (Call, error) {
	keys, err := d.parseKeys(args[1:])
	return forEachKey(keys, func(key store.Key) store.Command { return &store.Get{Key: key} }), err
}

func replyMGet(c *Call, w Writer) error {
	for _, cmd := range c.more {
		if err := checkRead(cmd.(*store.Get).Info.Length); err != nil {
			return err
		}
	}
	w.Array(len(c.more))
	for _, cmd := range c.more {
		if err := writeValue(w, cmd.(*store.Get)); err != nil {
			return err
		}
	}
	return nil
}

// GETDEL key
func (d Dialect) parseGetDel(args [][]byte) (Call, error) {
	call, err := d.parseGet(args)
	call.cmd = &store.Delete{Keys: []store.Key{call.get.Key}, UnlessWide: true}
	return call, err
}

// GETEX key [EX seconds|PX ms|EXAT seconds|PXAT ms|PERSIST]
//
// An option may be repeated, but not combined with another.
func (d Dialect) parseGetEx(args [][]byte) (Call, error) {
	var persist bool
	var expiry expiryOption
	for rest := args[2:]; len(rest) > 0; rest = rest[1:] {
		switch {
		case Is(rest[0], "persist") && expiry.unit == nil:
			persist = true
		case !persist && expiry.take(rest):
			rest = rest[1:]
		default:
			return Call{}, errSyntax
		}
	}
	call, err := d.parseGet(args)
	if persist {
		call.cmd = &store.Persist{Key: call.get.Key, UnlessWide: true}
	} else if expiry.unit != nil {
		cmd := &store.Expire{Key: call.get.Key, UnlessWide: true}
		cmd.Expiry, call.mistake = expiry.parse(args[0])
		if call.mistake == nil {
			call.cmd = cmd
		}
	}
	return call, err
}

func replyGetEx(c *Call, w Writer) error {
	if c.mistake != nil && c.get.Info.Exists {
		return c.mistake
	}
	return replyGet(c, w)
}

// GETRANGE|SUBSTR key start end
func (d Dialect) parseGetRange(args [][]byte) (Call, error) {
	call, err := d.parseGet(args)
	if err == nil {
		call.span, err = parseRange(args[2:])
	}
	return call, err
}

func replyGetRange(c *Call, w Writer) error {
	from, to := c.span.ByteSpan(c.get.Value.Len())
	if err := checkRead(to - from); err != nil {
		return err
	}
	return w.Bulk(io.NewSectionReader(c.get.Value, from, to-from), to-from)
}

// SET key value [NX|XX] [GET] [EX seconds|PX ms|EXAT seconds|PXAT ms|KEEPTTL]
//
// An option may be repeated, but not combined with another option of the same group.
func (d Dialect) parseSet(args [][]byte, value store.Data) (Call, error) {
	key, err := d.parseKey(args[1])
	if err != nil {
		return Call{}, err
	}
	set := &store.Set{Key: key, Data: value}
	call := Call{cmd: set}
	var expiry expiryOption
	for rest := args[3:]; len(rest) > 0; rest = rest[1:] {
		switch option := rest[0]; {
		case Is(option, "nx") && set.If != store.IfExists:
			set.If = store.IfMissing
		case Is(option, "xx") && set.If != store.IfMissing:
			set.If = store.IfExists
		case Is(option, "get"):
			call.get, set.UnlessWide = &store.Get{Key: key}, true
		case Is(option, "keepttl") && expiry.unit == nil:
			set.KeepExpiry = true
		case !set.KeepExpiry && expiry.take(rest):
			rest = rest[1:]
		default:
			return Call{}, errSyntax
		}
	}
	if expiry.unit != nil {
		set.Expiry, err = expiry.parse(args[0])
	}
	return call, err
}

func replySet(c *Call, w Writer) error {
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

// SETEX|PSETEX key time value
func (u *timeUnit) parseSetEx(d Dialect, args [][]byte, value store.Data) (Call, error) {
	expiry, err := u.parse(args[2], 1, args[0])
	if err != nil {
		return Call{}, err
	}
	key, err := d.parseKey(args[1])
	return Call{cmd: &store.Set{Key: key, Data: value, Expiry: expiry}}, err
}

// SETNX key value
func (d Dialect) parseSetNX(args [][]byte, value store.Data) (Call, error) {
	key, err := d.parseKey(args[1])
	return Call{cmd: &store.Set{Key: key, Data: value, If: store.IfMissing}}, err
}

func replySetNX(c *Call, w Writer) error { return writeBool(w, c.cmd.(*store.Set).Done) }

// GETSET key value
func (d Dialect) parseGetSet(args [][]byte, value store.Data) (Call, error) {
	call, err := d.parseGet(args)
	call.cmd = &store.Set{Key: call.get.Key, Data: value, UnlessWide: true}
	return call, err
}

// MSET key value [key value]...
func (d Dialect) parseMSet(args [][]byte) (Call, error) {
	if len(args)%2 == 0 {
		return Call{}, WrongArity("mset")
	}
	cmds := make([]store.Command, 0, len(args)/2)
	for pair := range slices.Chunk(args[1:], 2) {
		key, err := d.parseKey(pair[0])
		if err != nil {
			return Call{}, err
		}
		cmds = append(cmds, &store.Set{Key: key, Data: cloneValue(pair[1])})
	}
	return Call{more: cmds}, nil
}

// MSETNX key value [key value]...
func (d Dialect) parseMSetNX(args [][]byte) (Call, error) {
	if len(args)%2 == 0 {
		return Call{}, WrongArity("msetnx")
	}
	cmd := &store.Create{Keys: make([]store.Key, 0, len(args)/2), Values: make([][]byte, 0, len(args)/2)}
	for pair := range slices.Chunk(args[1:], 2) {
		key, err := d.parseKey(pair[0])
		if err != nil {
			return Call{}, err
		}
		cmd.Keys, cmd.Values = append(cmd.Keys, key), append(cmd.Values, bytes.Clone(pair[1]))
	}
	return Call{cmd: cmd}, nil
}

func replyMSetNX(c *Call, w Writer) error { return writeBool(w, c.cmd.(*store.Create).Done) }

// SETRANGE key offset value
func (d Dialect) parseSetRange(args [][]byte, value store.Data) (Call, error) {
	offset, err := ParseInt(args[2])
	switch {
	case err != nil:
		return Call{}, err
	case offset < 0:
		return Call{}, errOffset
	case value.Len() == 0:
		offset = 0 // writing nothing is allowed at any offset
	case offset > d.maxLength()-value.Len():
		return Call{}, errTooLong
	}
	key, err := d.parseKey(args[1])
	return Call{cmd: &store.Patch{Key: key, Offset: offset, Data: value, Wide: d.WideOffsets}}, err
}

func replySetRange(c *Call, w Writer) error { return writeInt(w, c.cmd.(*store.Patch).Length) }

// APPEND key value
func (d Dialect) parseAppend(args [][]byte, value store.Data) (Call, error) {
	key, err := d.parseKey(args[1])
	cmd := &store.Append{Key: key, Data: value, Wide: d.WideOffsets}
	return Call{cmd: &store.Stat{Key: key}, more: []store.Command{cmd}}, err
}

// appendsTooMuch reports whether c is an APPEND past the longest value. Redis
// has a text for that, but none for the store's limit on the size of one step.
func (c *Call) appendsTooMuch() bool {
	if c.spec.Name != "append" {
		return false
	}
	cmd := c.more[0].(*store.Append)
	return c.cmd.(*store.Stat).Info.Length+cmd.Data.Len() > Dialect{WideOffsets: cmd.Wide}.maxLength()
}

func replyAppend(c *Call, w Writer) error { return writeInt(w, c.more[0].(*store.Append).Length) }

func replyStrlen(c *Call, w Writer) error { return writeInt(w, c.cmd.(*store.Stat).Info.Length) }
