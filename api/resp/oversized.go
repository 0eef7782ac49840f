package resp

import "io"

// An oversizedError refuses a command that is well formed but past a limit. The parser
// skips the rest of that command, and the connection stays open. Closing it would make
// go-redis repeat the earlier commands of the pipeline.
type oversizedError struct{ reply error }

func (e oversizedError) Error() string { return e.reply.Error() }

// A remainder is the unread part of an oversized command.
type remainder struct {
	inArg bool  // an argument has begun
	bytes int64 // of that argument, without its line end
	args  int64 // that have not begun
}

// refuseArg refuses the command in the middle of an argument, of which n bytes are unread.
func (p *parser) refuseArg(n int64, reply error) error {
	p.unread.inArg, p.unread.bytes = true, n
	return oversizedError{reply}
}

// skipUnread discards what is left of an oversized command.
func (p *parser) skipUnread() error {
	for rest := &p.unread; rest.inArg || rest.args > 0; rest.inArg = false {
		if !rest.inArg {
			n, err := p.readBulkLength()
			if err != nil {
				return err
			}
			rest.bytes = n
			rest.args--
		}
		if _, err := io.CopyN(io.Discard, p.in, rest.bytes); err != nil {
			return err
		}
		if _, err := p.in.Discard(2); err != nil {
			return err
		}
	}
	return nil
}
