package cli

import (
	"errors"
	"strings"

	"github.com/alecthomas/kong"
)

// secret is a flag whose value no error repeats.
type secret struct {
	text  string
	given bool
}

func (s *secret) Decode(ctx *kong.DecodeContext) error {
	if ctx.Scan.PopValueInto("token", &s.text) != nil {
		return errors.New(`expected a value; join one that starts with "-" to its flag with "="`)
	}
	s.given = true
	return nil
}

// withoutSecrets returns the text of a command-line error. It replaces a text that
// could quote a secret which was typed apart from its flag, as in "--token= TOKEN" or
// "import redis://:PASSWORD@host".
func withoutSecrets(err error, args []string) string {
	text := err.Error()
	quotes := strings.HasPrefix(text, "unexpected argument") || strings.HasPrefix(text, "unknown flag")
	if line := strings.ToLower(strings.Join(args, " ")); quotes && (strings.Contains(line, "token") || strings.Contains(line, "@")) {
		return "unknown flag or stray argument, not shown because it may be a token or a password"
	}
	return text
}
