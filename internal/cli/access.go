package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/server"
)

const defaultMaxSockets = 50_000

// accessFlags are the flags of serve that make its access policy.
type accessFlags struct {
	Token                secret   `placeholder:"TOKEN" help:"Bearer token for full access. With it set, other callers can only view canvases and place pixels."`
	TokenFile            *string  `placeholder:"FILE" help:"File that holds the token, made with a random one if it is missing. --token wins over it."`
	ReadToken            secret   `placeholder:"TOKEN" help:"Bearer token for reading only. Needs --token."`
	Open                 bool     `help:"Serve a non-loopback address without --token: anyone who can reach it has full access."`
	AllowOrigin          []string `placeholder:"ORIGIN" help:"Other sites whose pages may use the API, such as https://app.example.com."`
	AllowHost            []string `placeholder:"NAME" help:"Names by which clients reach the server, besides localhost, IP addresses and the name in --addr."`
	TrustedProxy         []string `placeholder:"CIDR" help:"Addresses or ranges of proxies whose X-Forwarded-For and X-Forwarded-Proto are believed."`
	MaxSockets           *int     `placeholder:"N" help:"Most websockets in all. Default: 50000, or three quarters of the limit on open files if that is less."`
	MaxSocketsPerAddress int      `default:"256" placeholder:"N" help:"Most websockets from one IPv4 address or IPv6 /64. Default: ${default}."`
}

// policy checks the flags, and returns the policy of a server that listens on
// endpoints. The first endpoint is the one for HTTP.
func (f *accessFlags) policy(endpoints ...server.Endpoint) (p *access.Policy, err error) {
	for _, e := range endpoints {
		if err := f.checkTokens(e); err != nil {
			return nil, err
		}
	}
	p = &access.Policy{Token: f.Token.text, ReadToken: f.ReadToken.text, MaxSocketsPerAddress: f.MaxSocketsPerAddress}
	p.Origins, err = parseEach("--allow-origin", f.AllowOrigin, auth.ParseOrigin)
	if err != nil {
		return nil, err
	}
	p.Hosts, err = parseEach("--allow-host", f.AllowHost, auth.ParseHost)
	if err != nil {
		return nil, err
	}
	if name, err := auth.ParseHost(endpoints[0].Host); err == nil {
		p.Hosts = append(p.Hosts, name)
	}
	p.Proxies, err = parseEach("--trusted-proxy", f.TrustedProxy, auth.ParseProxy)
	if err != nil {
		return nil, err
	}
	if f.MaxSocketsPerAddress < 1 {
		return nil, errors.New("--max-sockets-per-address must be at least 1")
	}
	p.MaxSockets, err = socketLimit(f.MaxSockets, server.FileLimit())
	return p, err
}

func (f *accessFlags) checkTokens(e server.Endpoint) error {
	token, read := f.Token.text, f.ReadToken.text
	switch {
	case f.Token.given && token == "":
		// Most likely an unset shell variable, which must not open the server.
		return errors.New("--token (or BITFIELD_TOKEN) is empty: give a token, or leave it out")
	case strings.ContainsFunc(token+read, outsideToken):
		return errors.New("--token and --read-token take printable ASCII without spaces or line breaks")
	case token == "" && read != "":
		return errors.New("--read-token needs --token: without one, everyone has full access")
	case token != "" && token == read:
		return errors.New("--read-token must differ from --token")
	case token != "" && f.Open:
		return errors.New("--open contradicts --token: give only one")
	case token == "" && !f.Open && !e.Addr.IP.IsLoopback():
		return errors.New(e.Flag + " is not a loopback address, so anyone who can reach it could read and write every key: set --token (or BITFIELD_TOKEN), or pass --open to allow that")
	}
	return nil
}

// socketLimit leaves a quarter of the process's files to requests and the
// store, so that a crowd of viewers cannot lock everyone else out.
func socketLimit(asked *int, files int) (int, error) {
	room := files - files/4
	switch {
	case asked == nil:
		return min(defaultMaxSockets, room), nil
	case *asked < 1:
		return 0, errors.New("--max-sockets must be at least 1")
	case *asked > room:
		return 0, fmt.Errorf("--max-sockets can be at most %d while the process may open %d files: lower it, or raise ulimit -n", room, files)
	}
	return *asked, nil
}

func parseEach[T any](flag string, texts []string, parse func(string) (T, error)) ([]T, error) {
	values := make([]T, len(texts))
	for i, text := range texts {
		var err error
		values[i], err = parse(strings.TrimSpace(text))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
	}
	return values, nil
}
