package command

import "github.com/bitfield/bitfield/store"

// parseStat reads a command that asks about its only argument, a key.
func (d Dialect) parseStat(args [][]byte) (Call, error) {
	key, err := d.parseKey(args[1])
	return Call{cmd: &store.Stat{Key: key}}, err
}

// possibleKeys returns the keys that args name. It leaves out the names that no key can have,
// so that those count as missing.
func (d Dialect) possibleKeys(args [][]byte) []store.Key {
	keys := make([]store.Key, 0, len(args))
	for _, arg := range args {
		if key, err := d.parseKey(arg); err == nil {
			keys = append(keys, key)
		}
	}
	return keys
}

// forEachKey makes a call of one store command for each key.
func forEachKey(keys []store.Key, command func(store.Key) store.Command) Call {
	cmds := make([]store.Command, len(keys))
	for i, key := range keys {
		cmds[i] = command(key)
	}
	return Call{more: cmds}
}

func replyType(c *Call, w Writer) error {
	if c.cmd.(*store.Stat).Info.Exists {
		w.Status("string")
	} else {
		w.Status("none")
	}
	return nil
}

// EXISTS|TOUCH key...
func (d Dialect) parseExists(args [][]byte) (Call, error) {
	return forEachKey(d.possibleKeys(args[1:]), func(key store.Key) store.Command { return &store.Stat{Key: key} }), nil
}

func replyExists(c *Call, w Writer) error {
	var n int64
	for _, cmd := range c.more {
		if cmd.(*store.Stat).Info.Exists {
			n++
		}
	}
	return writeInt(w, n)
}

// DEL|UNLINK key...
func (d Dialect) parseDel(args [][]byte) (Call, error) {
	return Call{cmd: &store.Delete{Keys: d.possibleKeys(args[1:])}}, nil
}

func replyDel(c *Call, w Writer) error { return writeInt(w, c.cmd.(*store.Delete).Count) }

// FLUSHALL [SYNC|ASYNC]
func (Dialect) parseFlushAll(args [][]byte) (Call, error) {
	return Call{cmd: &store.Flush{}}, checkFlushMode(args[1:])
}

// FLUSHDB [SYNC|ASYNC]
func (d Dialect) parseFlushDB(args [][]byte) (Call, error) {
	return Call{cmd: &store.FlushDatabase{Database: d.Database}}, checkFlushMode(args[1:])
}

// checkFlushMode accepts SYNC and ASYNC, which mean the same here.
func checkFlushMode(args [][]byte) error {
	if len(args) > 1 || len(args) == 1 && !Is(args[0], "sync") && !Is(args[0], "async") {
		return errSyntax
	}
	return nil
}

// DBSIZE
func (d Dialect) parseDBSize([][]byte) (Call, error) {
	return Call{cmd: &store.CountKeys{Database: d.Database}}, nil
}

func replyDBSize(c *Call, w Writer) error { return writeInt(w, c.cmd.(*store.CountKeys).Keys) }

// RANDOMKEY
func (d Dialect) parseRandomKey([][]byte) (Call, error) {
	return Call{cmd: &store.RandomKey{Database: d.Database}}, nil
}

func replyRandomKey(c *Call, w Writer) error {
	key := c.cmd.(*store.RandomKey).Key
	if key == "" {
		w.Null()
		return nil
	}
	return writeString(w, key.Name())
}
