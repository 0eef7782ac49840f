package store

import "github.com/bitfield/bitfield/store/internal/wire"

// codeOutputs codes what logged commands have produced, for Once to remember.
// Commands without outputs, and the errors of an Each, leave no trace.
func codeOutputs(c *wire.Codec, commands []Command) {
	for _, cmd := range commands {
		if cmd.role() == reads {
			continue
		}
		switch cmd := cmd.(type) {
		case *Bitfield:
			codeResults(c, cmd)
		case *Batch:
			for _, step := range cmd.Steps {
				codeResults(c, step)
			}
		case *BitOp:
			wire.Int(c, &cmd.Length)
		case *Patch:
			wire.Int(c, &cmd.Length)
		case *Append:
			wire.Int(c, &cmd.Length)
		case *Delete:
			wire.Int(c, &cmd.Count)
		case *SetBits:
			wire.Int(c, &cmd.Changed)
		case *Set:
			wire.Flags(c, &cmd.Done, &cmd.Created)
			cmd.Version.code(c)
		case *Expire:
			wire.Flags(c, &cmd.Done)
		case *Persist:
			wire.Flags(c, &cmd.Done, &cmd.Exists)
		case *Rename:
			wire.Flags(c, &cmd.Done, &cmd.Found)
		case *Copy:
			wire.Flags(c, &cmd.Done, &cmd.Found)
		case *Query:
			wire.Int(c, &cmd.Count)
			wire.Int(c, &cmd.Page.Next)
			wire.Len(c, &cmd.Page.Positions)
			for i := range cmd.Page.Positions {
				wire.Uint(c, &cmd.Page.Positions[i])
			}
		}
	}
}

func codeResults(c *wire.Codec, b *Bitfield) {
	wire.Len(c, &b.Results)
	for i := range b.Results {
		wire.Int(c, &b.Results[i].Value)
		wire.Flags(c, &b.Results[i].Failed)
	}
}

func countFailures(commands []Command) (n int) {
	for _, cmd := range commands {
		if each, ok := cmd.(*Each); ok {
			for i, err := range each.Errs {
				if err != nil && each.Commands[i].role() == writes {
					n++
				}
			}
		}
	}
	return n
}
