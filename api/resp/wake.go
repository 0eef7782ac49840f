package resp

import (
	"errors"
	"net"
	"os"
	"sync"
	"time"
)

// busyWait is how long a connection waits for input if it has more to push already. Without any
// wait, a steady flow of pushes would keep it from reading.
const busyWait = time.Millisecond

// A waker interrupts a connection's wait for input, so that it sends its pushes. It is the only
// way in which tracking and monitoring reach a connection from another goroutine.
type waker struct {
	socket net.Conn

	mu      sync.Mutex // guards the rest
	waiting bool
	woken   bool
}

// wake does not block.
func (w *waker) wake() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.waiting && !w.woken {
		_ = w.socket.SetReadDeadline(time.Now())
	}
	w.woken = true
}

// hangUp ends the connection, even if it is blocked in a write. It does not block, although
// closing a TLS connection may.
func (w *waker) hangUp() { go func() { _ = w.socket.Close() }() }

// reset forgets the calls of wake so far. The caller then sends the pushes that they stood for.
func (w *waker) reset() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.woken = false
}

// read reads from conn. If wake has been called since reset, it may return no bytes and no error.
func (w *waker) read(conn *readAheadConn, p []byte) (int, error) {
	w.mu.Lock()
	w.waiting = true
	if w.woken {
		_ = w.socket.SetReadDeadline(time.Now().Add(busyWait))
	}
	w.mu.Unlock()

	n, err := conn.Read(p)

	w.mu.Lock()
	defer w.mu.Unlock()
	w.waiting = false
	if w.woken {
		_ = w.socket.SetReadDeadline(time.Time{})
		if errors.Is(err, os.ErrDeadlineExceeded) {
			err = nil
		}
	}
	return n, err
}
