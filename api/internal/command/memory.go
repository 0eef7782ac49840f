package command

var memoryHelp = []string{
	"MEMORY <subcommand> [<arg> ...]. Subcommands are:",
	"USAGE <key> [SAMPLES <count>]",
	"    Return the bytes that the value of <key> takes on disk. SAMPLES has no effect.",
	"HELP",
	"    Print this help.",
}

// MEMORY USAGE key [SAMPLES count]...
func (d Dialect) parseMemoryUsage(args [][]byte) (Call, error) {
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

func replyMemoryUsage(c *Call, w Writer) error {
	if !c.get.Info.Exists {
		w.Null()
		return nil
	}
	size, err := c.get.Value.StoredBytes()
	if err != nil {
		return err
	}
	return writeInt(w, size)
}
