package command

import "github.com/bitfield/bitfield/store"

// parseStat reads a command that asks about its only argument, a key.
func (d Dialect) parseStat(args [][]byte) (Call, error) {
	key, err := d.parseKey(args[1])
	return Call{cmd: &store.Stat{Key: key}}, err
}

// forEachKey makes a call of one store command for each key in args.
func (d Dialect) forEachKey(args [][]byte, command func(store.Key) store.Command) (Call, error) {
	cmds := make([]store.Command, len(args))
	for i, arg := range args {
		key, err := d.parseKey(arg)
		if err != nil {
			return Call{}, err
		}
		cmds[i] = command(key)
	}
	return Call{more: cmds}, nil
}

func replyType(c Call, w Writer) error {
	if c.cmd.(*store.Stat).Info.Exists {
		w.Status("string")
	} else {
		w.Status("none")
	}
	return nil
}

// EXISTS key...
func (d Dialect) parseExists(args [][]byte) (Call, error) {
	return d.forEachKey(args[1:], func(key store.Key) store.Command { return &store.Stat{Key: key} })
}

func replyExists(c Call, w Writer) error {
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
	keys, err := d.parseKeys(args[1:])
	return Call{cmd: &store.Delete{Keys: keys}}, err
}

func replyDel(c Call, w Writer) error { return writeInt(w, c.cmd.(*store.Delete).Count) }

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

func replyDBSize(c Call, w Writer) error { return writeInt(w, c.cmd.(*store.CountKeys).Keys) }
