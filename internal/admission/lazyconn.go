package admission

import (
	"cmp"
	"errors"
	"net"
	"os"
	"sync"
	"time"
)

// hangUpDelay is how long a request runs before anyone checks whether its client has left.
const hangUpDelay = 10 * time.Millisecond

// A tcpConn has what the servers need of a *net.TCPConn. It lacks ReadFrom and WriteTo, which would
// bypass a wrapper.
type tcpConn interface {
	net.Conn
	CloseWrite() error
	SetWriteBuffer(bytes int) error
}

// A lazyConn puts off the work that net/http asks of a socket for each request, and that a short
// request never needs. That is moving its timers seven times, and a read to see whether the client
// has left. Together they are over a tenth of such a request's processor time.
type lazyConn struct {
	tcpConn
	reading, writing lazyDeadline

	// These serve readLater.
	interrupted chan struct{}
	delay       *time.Timer
}

func (c *lazyConn) init(conn tcpConn) {
	c.tcpConn, c.interrupted = conn, make(chan struct{}, 1)
	c.reading.give, c.writing.give = conn.SetReadDeadline, conn.SetWriteDeadline
}

func (c *lazyConn) SetDeadline(at time.Time) error {
	return cmp.Or(c.SetReadDeadline(at), c.SetWriteDeadline(at))
}

func (c *lazyConn) SetWriteDeadline(at time.Time) error { return c.writing.set(at) }

func (c *lazyConn) SetReadDeadline(at time.Time) error {
	err := c.reading.set(at)
	if !at.IsZero() {
		select {
		case c.interrupted <- struct{}{}:
		default:
		}
	}
	return err
}

func (c *lazyConn) Read(p []byte) (n int, err error) {
	c.reading.begin()
	for again := true; again; again = c.reading.end(err) {
		n, err = c.tcpConn.Read(p)
	}
	return n, err
}

func (c *lazyConn) Write(p []byte) (written int, err error) {
	c.writing.begin()
	for again := true; again; again = c.writing.end(err) {
		var n int
		n, err = c.tcpConn.Write(p[written:])
		written += n
	}
	return written, err
}

// readLater is Read, but it leaves the socket alone for hangUpDelay, or until there is a deadline. It
// is for one goroutine at a time.
func (c *lazyConn) readLater(p []byte) (int, error) {
	if c.delay == nil {
		c.delay = time.NewTimer(hangUpDelay)
	} else {
		c.delay.Reset(hangUpDelay)
	}
	defer c.delay.Stop()
	for delayed := false; ; {
		at := c.reading.get()
		switch {
		case hasPassed(at):
			return 0, os.ErrDeadlineExceeded
		case delayed || !at.IsZero():
			return c.Read(p)
		}
		select {
		case <-c.interrupted:
		case <-c.delay.C:
			delayed = true
		}
	}
}

// A lazyDeadline gives the socket a deadline only if a transfer would otherwise overrun it. The
// socket's own may therefore be too early, and the transfer is then tried again.
type lazyDeadline struct {
	give func(time.Time) error

	mu            sync.Mutex // guards the rest
	wanted, given time.Time
	transfers     int // under way
}

func (d *lazyDeadline) get() time.Time {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.wanted
}

func (d *lazyDeadline) set(at time.Time) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.wanted = at
	if d.transfers == 0 {
		return nil
	}
	return d.giveIfEarlier()
}

func (d *lazyDeadline) giveIfEarlier() error {
	if d.wanted.IsZero() || !d.given.IsZero() && !d.wanted.Before(d.given) {
		return nil
	}
	d.given = d.wanted
	return d.give(d.given)
}

func (d *lazyDeadline) begin() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.transfers++
	_ = d.giveIfEarlier() // If this fails, so does the transfer.
}

// end follows each try of a transfer, and reports whether there must be another.
func (d *lazyDeadline) end(err error) (again bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err != nil && errors.Is(err, os.ErrDeadlineExceeded) && !hasPassed(d.wanted) {
		d.given = d.wanted
		if d.give(d.given) == nil {
			return true
		}
	}
	d.transfers--
	return false
}

func hasPassed(deadline time.Time) bool { return !deadline.IsZero() && time.Until(deadline) <= 0 }
