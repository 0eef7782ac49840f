package command

import "github.com/bitfield/bitfield/store"

// parseStat reads a command that asks about its only argument, a key.
func parseStat(args [][]byte) (Call, error) {
	key, err := parseKey(args[1])
	return Call{cmd: &store.Stat{Key: key}}, err
}

// forEachKey makes a call of one store command for each key in args.
func forEachKey(args [][]byte, command func(store.Key) store.Command) (Call, error) {
	cmds := make([]store.Command, len(args))
	for i, arg := range args {
		key, err := parseKey(arg)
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
func parseExists(args [][]byte) (Call, error) {
	return forEachKey(args[1:], func(key store.Key) store.Command { return &store.Stat{Key: key} })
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
func parseDel(args [][]byte) (Call, error) {
	keys, err := parseKeys(args[1:])
	return Call{cmd: &store.Delete{Keys: keys}}, err
}

func replyDel(c Call, w Writer) error { return writeInt(w, c.cmd.(*store.Delete).Count) }

// FLUSHALL|FLUSHDB [SYNC|ASYNC], which mean the same here.
func parseFlush(args [][]byte) (Call, error) {
	if len(args) > 2 || len(args) == 2 && !Is(args[1], "sync") && !Is(args[1], "async") {
		return Call{}, errSyntax
	}
	return Call{cmd: &store.Flush{}}, nil
}

// DBSIZE
func parseDBSize([][]byte) (Call, error) { return Call{cmd: &store.CountKeys{}}, nil }

func replyDBSize(c Call, w Writer) error { return writeInt(w, c.cmd.(*store.CountKeys).Keys) }
