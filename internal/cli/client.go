package cli

import "github.com/bitfield/bitfield/internal/remote"

// clientFlags are the flags of every subcommand that calls a running server.
type clientFlags struct {
	URL       string `default:"http://127.0.0.1:8080" placeholder:"URL" help:"The server's address; the scheme is optional. End it with /db/N for database N. Default: ${default}."`
	Token     secret `placeholder:"TOKEN" help:"The server's token, if it has one."`
	TokenFile string `placeholder:"FILE" help:"File that holds the token. --token wins over it."`
}

// client returns a client of the server, for the caller to close.
func (f *clientFlags) client() (_ *remote.Client, err error) {
	token := f.Token.text
	if token == "" && f.TokenFile != "" {
		token, err = readTokenFile(f.TokenFile)
		if err != nil {
			return nil, err
		}
	}
	return remote.New(f.URL, token)
}
