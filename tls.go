package main

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"
)

// renewalCheck is the least time between two looks at the certificate's files.
const renewalCheck = time.Second

// tlsFlags are the flags of serve that turn on TLS.
type tlsFlags struct {
	Cert *string `name:"tls-cert" placeholder:"FILE" help:"PEM certificate chain. With --tls-key, both ports speak only TLS. A renewed pair is picked up without a restart."`
	Key  *string `name:"tls-key" placeholder:"FILE" help:"PEM private key of --tls-cert."`
}

// config returns nil if TLS is off. It offers no HTTP/2, so websockets and the
// timeouts of streams work as they do without TLS.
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
	c := &certificate{certFile: *f.Cert, keyFile: *f.Key, log: log}
	if err := c.load(); err != nil {
		return nil, err
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: c.get}, nil
}

// A certificate follows a pair of files.
type certificate struct {
	certFile, keyFile string
	log               *slog.Logger

	mu        sync.Mutex // guards the rest
	current   *tls.Certificate
	chain     []byte // the file that current came from
	checked   time.Time
	complaint string // the last one logged
}

// get keeps the pair in use while the files are unusable, as they are halfway through a renewal.
func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.checked) >= renewalCheck {
		if err := c.load(); err == nil {
			c.complaint = ""
		} else if err.Error() != c.complaint {
			c.complaint = err.Error()
			c.log.Warn("keeping the previous certificate", "error", err)
		}
	}
	return c.current, nil
}

func (c *certificate) load() error {
	c.checked = time.Now()
	chain, err := os.ReadFile(c.certFile)
	if err != nil {
		return unreadable("--tls-cert", c.certFile, err)
	}
	if c.current != nil && bytes.Equal(chain, c.chain) {
		return nil
	}
	key, err := os.ReadFile(c.keyFile)
	if err != nil {
		return unreadable("--tls-key", c.keyFile, err)
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return fmt.Errorf("--tls-cert %s and --tls-key %s are not a PEM certificate and its unencrypted key: %w", c.certFile, c.keyFile, err)
	}
	c.current, c.chain = &pair, chain
	if leaf := pair.Leaf; leaf != nil && c.checked.After(leaf.NotAfter) {
		c.log.Warn("the certificate has expired: renew it", "file", c.certFile, "expires", leaf.NotAfter)
	} else if leaf != nil {
		c.log.Info("certificate loaded", "file", c.certFile, "expires", leaf.NotAfter)
	}
	return nil
}

// unreadable does not repeat a key that was given in place of its file's name.
func unreadable(flag, name string, err error) error {
	if strings.Contains(name, "-----BEGIN") {
		return fmt.Errorf("%s takes the name of a file, not its contents", flag)
	}
	return fmt.Errorf("%s: %w", flag, err)
}
