package server

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"
)

// renewalCheck is the least time between two reads of the certificate's files.
const renewalCheck = time.Second

// LoadTLS returns a configuration that serves the certificate in a pair of PEM files,
// and picks up a renewed pair without a restart. It offers no HTTP/2, so websockets
// and the timeouts of streams work as they do without TLS.
func LoadTLS(certFile, keyFile string, log *slog.Logger) (*tls.Config, error) {
	c := &certificate{certFile: certFile, keyFile: keyFile, log: log}
	if err := c.load(); err != nil {
		return nil, err
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: c.get}, nil
}

// A certificate is a key pair that is loaded again when its files change.
type certificate struct {
	certFile, keyFile string
	log               *slog.Logger

	mu        sync.Mutex // guards the rest
	current   *tls.Certificate
	chain     []byte // the contents of certFile from which current was loaded
	checked   time.Time
	complaint string // the last failure that was logged, so that it is logged only once
}

// get returns the pair for a handshake. It keeps the previous pair while the files are
// unusable, as they are halfway through a renewal.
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

// unreadable returns the error for a file that cannot be read. If the user gave a key
// in place of the file's name, the error does not repeat it.
func unreadable(flag, name string, err error) error {
	if strings.Contains(name, "-----BEGIN") {
		return fmt.Errorf("%s takes the name of a file, not its contents", flag)
	}
	return fmt.Errorf("%s: %w", flag, err)
}
