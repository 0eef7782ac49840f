package cli

import (
	"crypto/tls"
	"errors"
	"log/slog"

	"github.com/bitfield/bitfield/internal/server"
)

// tlsFlags are the flags of serve that turn on TLS.
type tlsFlags struct {
	Cert *string `name:"tls-cert" placeholder:"FILE" help:"PEM certificate chain. With --tls-key, both ports speak only TLS. A renewed pair is picked up without a restart."`
	Key  *string `name:"tls-key" placeholder:"FILE" help:"PEM private key of --tls-cert."`
}

// config checks the flags and loads the certificate. It returns nil if TLS is off.
func (f *tlsFlags) config(log *slog.Logger) (*tls.Config, error) {
	switch {
	case f.Cert == nil && f.Key == nil:
		return nil, nil
	case f.Cert == nil || f.Key == nil:
		return nil, errors.New("--tls-cert and --tls-key go together: give both, or neither")
	case *f.Cert == "" || *f.Key == "":
		// Most likely an unset shell variable, which must not turn TLS off.
		return nil, errors.New("--tls-cert or --tls-key is empty: name both files, or leave both out")
	}
	return server.LoadTLS(*f.Cert, *f.Key, log)
}
