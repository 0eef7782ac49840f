package server

import (
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// A temporaryListener accepts on a port that outlives it. A node uses one while it
// joins, and another while it serves. A connection that arrives between the two waits
// in the port's backlog.
type temporaryListener struct {
	port      *net.TCPListener
	last      func() bool // reports whether no listener follows, so that Close must close the port
	accepting sync.Mutex
	released  atomic.Bool
	releasing sync.Once
	closed    chan struct{}
	closing   sync.Once
}

func newTemporaryListener(port *net.TCPListener, last func() bool) *temporaryListener {
	return &temporaryListener{port: port, last: last, closed: make(chan struct{})}
}

func (l *temporaryListener) Addr() net.Addr { return l.port.Addr() }

// Accept returns no connection after release, and instead waits for Close.
func (l *temporaryListener) Accept() (net.Conn, error) {
	conn, err := l.accept()
	if err != nil && l.released.Load() {
		<-l.closed
		return nil, net.ErrClosed
	}
	return conn, err
}

func (l *temporaryListener) accept() (net.Conn, error) {
	l.accepting.Lock()
	defer l.accepting.Unlock()
	if l.released.Load() {
		return nil, net.ErrClosed
	}
	return l.port.Accept()
}

// release leaves the port to the next listener. It ignores the port's errors, which occur
// only if the port is closed already.
func (l *temporaryListener) release() {
	l.releasing.Do(func() {
		l.released.Store(true)
		if l.last() {
			_ = l.port.Close()
			return
		}
		_ = l.port.SetDeadline(time.Unix(1, 0)) // interrupts accept
		l.accepting.Lock()
		defer l.accepting.Unlock()
		_ = l.port.SetDeadline(time.Time{})
	})
}

// Close releases the port, and ends Accept.
func (l *temporaryListener) Close() error {
	l.release()
	l.closing.Do(func() { close(l.closed) })
	return nil
}
