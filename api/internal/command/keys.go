package command

import "github.com/bitfield/bitfield/store"

// parseStat reads a command that asks about its only argument, a key.
func parseStat(args [][]byte) (Call, error) {
	key, err := parseKey(args[1])
	return Call{cmd: &store.Stat{Key: key}}, err
}

// EXISTS key...
func parseExists(args [][]byte) (Call, error) {
	stats := make([]store.Stat, len(args)-1)
	cmds := make([]store.Command, len(stats))
	for i, arg := range args[1:] {
		var err error
		if stats[i].Key, err = parseKey(arg); err != nil {
			return Call{}, err
		}
		cmds[i] = &stats[i]
	}
	return Call{more: cmds}, nil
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

// DEL key...
func parseDel(args [][]byte) (Call, error) {
	keys, err := parseKeys(args[1:])
	return Call{cmd: &store.Delete{Keys: keys}}, err
}

func replyDel(c Call, w Writer) error { return writeInt(w, c.cmd.(*store.Delete).Count) }

// FLUSHALL [SYNC|ASYNC], which mean the same here.
func parseFlush(args [][]byte) (Call, error) {
	if len(args) > 2 || len(args) == 2 && !Is(args[1], "sync") && !Is(args[1], "async") {
		return Call{}, errSyntax
	}
	return Call{cmd: &store.Flush{}}, nil
}
