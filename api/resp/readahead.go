package resp

import (
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/eventloop"
)

const (
	// slowWrite is how long a write may block before the connection starts to read
	// ahead.
	slowWrite = 20 * time.Millisecond
	// linger is how long a closing socket waits for its peer to close too.
	linger    = 250 * time.Millisecond
	writeStep = 64 << 10
)

// A readAheadConn is a client's socket, which keeps reading while a write is blocked.
//
// Many clients send a whole pipeline before they read any reply, so a server that only
// blocked on its write would wait for them forever. Redis queues the replies. A
// readAheadConn queues the requests instead, which bounds the memory by what the
// client has sent, however large the replies are.
type readAheadConn struct {
	socket net.Conn
	onLoop *eventloop.Conn // socket, if it belongs to the event loop
	limits *limits

	slow    *time.Timer   // runs readAhead during a blocked write
	stopped chan struct{} // readAhead has returned
	written atomic.Bool   // the write has returned

	// readAhead owns these while it runs.
	ahead   [][]byte
	account budget.Account
}

func (c *readAheadConn) init(s *Server, socket net.Conn) {
	c.socket, c.limits = socket, &s.limits
	c.onLoop, _ = socket.(*eventloop.Conn)
	c.account.Init(s.budget)
	c.stopped = make(chan struct{}, 1)
	c.slow = time.AfterFunc(time.Hour, c.readAhead)
	c.slow.Stop()
}

func (c *readAheadConn) Read(p []byte) (int, error) {
	if len(c.ahead) == 0 {
		return c.socket.Read(p)
	}
	n := copy(p, c.ahead[0])
	c.ahead[0] = c.ahead[0][n:]
	if len(c.ahead[0]) == 0 {
		c.ahead[0], c.ahead = nil, c.ahead[1:]
	}
	c.account.Release(int64(n))
	return n, nil
}

// Write fails if the client stops reading for too long.
func (c *readAheadConn) Write(p []byte) (n int, err error) {
	if c.onLoop != nil {
		if len(p) < writeStep { // Otherwise it is part of a long reply.
			n = c.onLoop.TryWrite(p)
		}
		if n < len(p) {
			c.onLoop.Task().Leave()
		}
	}
	for n < len(p) && err == nil {
		var step int
		c.slow.Reset(slowWrite)
		step, err = c.socket.Write(p[n:min(n+writeStep, len(p))])
		n += step
		if !c.slow.Stop() {
			c.stopReadingAhead()
		}
	}
	return n, err
}

func (c *readAheadConn) readAhead() {
	defer func() { c.stopped <- struct{}{} }()
	_ = c.socket.SetWriteDeadline(time.Now().Add(c.limits.stall))
	buf := make([]byte, readBuffer)
	for !c.written.Load() && c.account.Reserved() < int64(c.limits.readAhead) && c.account.Reserve(readBuffer) == nil {
		n, err := c.socket.Read(buf)
		c.account.Release(int64(readBuffer - n))
		if last := len(c.ahead) - 1; last >= 0 && len(c.ahead[last]) < readBuffer {
			c.ahead[last] = append(c.ahead[last], buf[:n]...)
		} else if n > 0 {
			c.ahead = append(c.ahead, append([]byte(nil), buf[:n]...))
		}
		if err != nil {
			return // the next Read gets the same error, unless the deadline caused it
		}
	}
}

func (c *readAheadConn) stopReadingAhead() {
	c.written.Store(true)
	_ = c.socket.SetReadDeadline(time.Now())
	<-c.stopped
	c.written.Store(false)
	_ = c.socket.SetDeadline(time.Time{})
}

func (c *readAheadConn) close() {
	c.account.Reset()
	closeGracefully(c.socket)
}

// closeGracefully discards unread input before it closes a socket. Closing with unread
// input would reset the connection, and the client might lose its last replies.
func closeGracefully(socket net.Conn) {
	_ = socket.SetDeadline(time.Now().Add(linger))
	if half, ok := socket.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_, _ = io.Copy(io.Discard, socket)
	}
	_ = socket.Close()
}
