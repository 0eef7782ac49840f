package cli

import (
	"errors"
	"fmt"
)

// tokenCmd prints the token. It exists for container images, which have no shell to
// read the token's file with.
type tokenCmd struct {
	Token     secret `placeholder:"TOKEN" help:"The server's --token, which wins over the file."`
	TokenFile string `placeholder:"FILE" help:"The server's --token-file."`
}

func (cmd *tokenCmd) Run(c console) (err error) {
	token := cmd.Token.text
	if token == "" {
		if cmd.TokenFile == "" {
			return errors.New("there is no token to print: set --token-file (or BITFIELD_TOKEN_FILE)")
		}
		token, err = readTokenFile(cmd.TokenFile)
		if err != nil {
			return err
		}
	}
	_, err = fmt.Fprintln(c.out, token)
	return err
}
