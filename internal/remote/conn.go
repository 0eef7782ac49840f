package remote

import (
	"context"
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// refusalWait is how long a failed write waits for a reply that explains it.
const refusalWait = time.Second

func dial(ctx context.Context, network, addr string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, network, addr)
	if err != nil {
		return nil, err
	}
	return &stallConn{Conn: conn, closed: make(chan struct{})}, nil
}

// A stallConn fails once no byte has moved for stallTimeout. Each call renews both
// deadlines, because the read of a reply is already waiting while its request is being
// sent.
type stallConn struct {
	net.Conn
	closed  chan struct{}
	patient atomic.Bool
	once    sync.Once
}

func (c *stallConn) renew() {
	deadline := time.Now().Add(stallTimeout)
	_ = c.SetWriteDeadline(deadline)
	if c.patient.Load() {
		deadline = time.Time{}
	}
	_ = c.SetReadDeadline(deadline)
}

// bePatient lets the reads of a connection from dial wait for any time, from its next write
// on. TCP's keep-alive still finds a server that has vanished.
func bePatient(conn net.Conn) {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	if c, ok := conn.(*stallConn); ok {
		c.patient.Store(true)
	}
}

func (c *stallConn) Read(b []byte) (int, error) {
	c.renew()
	return c.Conn.Read(b)
}

func (c *stallConn) Write(b []byte) (int, error) {
	c.renew()
	n, err := c.Conn.Write(b)
	if err != nil {
		// A server may refuse a request and hang up while the body is still being sent.
		// net/http reports whichever it learns first, so the refusal gets time to be read.
		select {
		case <-c.closed:
		case <-time.After(refusalWait):
		}
	}
	return n, err
}

func (c *stallConn) Close() error {
	c.once.Do(func() { close(c.closed) })
	return c.Conn.Close()
}
