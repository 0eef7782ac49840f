package remote

import (
	"context"
	"net"
	"sync"
	"time"
)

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
	closed chan struct{}
	once   sync.Once
}

func (c *stallConn) Read(b []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(stallTimeout))
	return c.Conn.Read(b)
}

func (c *stallConn) Write(b []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(stallTimeout))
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
