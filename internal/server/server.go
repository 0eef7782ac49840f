package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store"
)

// Config is everything that a server needs. Its pointers must be set, unless their
// comments give nil a meaning.
type Config struct {
	HTTP   Endpoint
	RESP   *Endpoint   // nil leaves the Redis port off
	TLS    *tls.Config // for both ports; nil leaves TLS off
	Access *access.Policy

	DataDir   string
	CacheSize int64          // in bytes
	MaxDisk   int64          // in bytes; zero means no quota
	Cluster   *store.Cluster // nil for a single server

	// These are the store.Options of the same names.
	MaxRead, MaxWrite, RequestMemory int64

	WideOffsets    bool // for Redis syntax, on both ports
	RESPGoroutines bool // see resp.Options.Goroutines

	Version string    // of the program
	Spec    []byte    // the document served at /openapi.yaml
	Out     io.Writer // receives the lines that announce the addresses
	Logger  *slog.Logger
}

// Endpoints returns the address for HTTP, followed by that of the Redis port if
// there is one. Every list of ports or listeners in this package has the same order.
func (c *Config) Endpoints() []Endpoint {
	if c.RESP == nil {
		return []Endpoint{c.HTTP}
	}
	return []Endpoint{c.HTTP, *c.RESP}
}

func (c *Config) storeOptions() store.Options {
	return store.Options{
		Dir: c.DataDir, CacheSize: c.CacheSize, MaxDisk: c.MaxDisk, Logger: c.Logger,
		MaxRead: c.MaxRead, MaxWrite: c.MaxWrite, RequestMemory: c.RequestMemory,
	}
}

// Run serves until ctx ends or the server fails. It opens its ports before it touches
// the data directory. When it returns, the ports and the store are closed.
func Run(ctx context.Context, c Config) error {
	auth.For(c.Access).LimitHeld(httpLimits(FileLimit(), nil).Requests / 4)
	var ports []*net.TCPListener
	for i, e := range c.Endpoints() {
		port, err := e.listen()
		if err != nil {
			return err
		}
		defer func() { _ = port.Close() }() // in case the server fails before it serves
		ports = append(ports, port)
		proxied := i == 0 && len(c.Access.Proxies) > 0
		if auth.For(c.Access).Open() && (!e.Addr.IP.IsLoopback() || proxied) {
			c.Logger.Warn("anyone who can reach this server can read and write every key: set --token", "addr", port.Addr().String())
		}
	}

	defer limitHeap(min(c.CacheSize, 1<<60) + min(cmp.Or(c.RequestMemory, budget.DefaultSize(c.CacheSize)), 1<<60))()
	var err error
	if c.Cluster != nil {
		err = (&node{config: &c, ports: ports}).run(ctx)
	} else {
		err = runAlone(ctx, &c, ports)
	}
	if err == nil {
		c.Logger.Info("stopped")
	}
	return err
}

// runAlone runs a server that is not part of a cluster.
func runAlone(ctx context.Context, c *Config, ports []*net.TCPListener) error {
	st, err := store.Open(c.storeOptions())
	if err != nil {
		return err
	}
	s, err := newService(c, st)
	if err == nil {
		err = s.serve(ctx, wrap(ports, c.TLS))
	}
	return errors.Join(err, st.Close())
}
