package command

var memoryHelp = []string{
	"MEMORY <subcommand> [<arg> ...]. Subcommands are:",
	"USAGE <key> [SAMPLES <count>]",
	"    Return the bytes that the value of <key> takes on disk. SAMPLES has no effect.",
	"HELP",
	"    Print this help.",
}

func checkMemorySubcommand(args [][]byte) error {
	switch name := args[1]; {
	case Is(name, "usage") && len(name) == len("usage"):
		if len(args) < 3 {
			return wrongArity("memory|usage")
		}
	case Is(name, "help") && len(name) == len("help"):
		if len(args) > 2 {
			return wrongArity("memory|help")
		}
	default:
		return Errorf("unknown subcommand '%s'. Try MEMORY HELP.", Quoted(name, maxQuoted))
	}
	return nil
}

// MEMORY USAGE key [SAMPLES count]... | MEMORY HELP
func (d Dialect) parseMemory(args [][]byte) (Call, error) {
	if Is(args[1], "help") {
		return Call{}, nil
	}
	for rest := args[3:]; len(rest) > 0; rest = rest[2:] {
		if len(rest) < 2 || !Is(rest[0], "samples") {
			return Call{}, errSyntax
		}
		if _, err := parseAtLeast(rest[1], 0); err != nil {
			return Call{}, err
		}
	}
	return d.parseGet(args[1:])
}

func replyMemory(c Call, w Writer) error {
	switch {
	case c.get == nil:
		w.Array(len(memoryHelp))
		for _, line := range memoryHelp {
			w.Status(line)
		}
	case !c.get.Info.Exists:
		w.Null()
	default:
		size, err := c.get.Value.StoredBytes()
		if err != nil {
			return err
		}
		w.Int(size)
	}
	return nil
}
