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
	ended     atomic.Bool
	end       sync.Once
	accepting sync.Mutex
}

func (l *temporaryListener) Addr() net.Addr { return l.port.Addr() }

func (l *temporaryListener) Accept() (net.Conn, error) {
	l.accepting.Lock()
	defer l.accepting.Unlock()
	if l.ended.Load() {
		return nil, net.ErrClosed
	}
	conn, err := l.port.Accept()
	if err != nil && l.ended.Load() {
		err = net.ErrClosed
	}
	return conn, err
}

// Close interrupts Accept, and waits for it to return. It ignores the port's errors,
// which occur only if the port is closed already.
func (l *temporaryListener) Close() error {
	l.end.Do(func() {
		l.ended.Store(true)
		if l.last() {
			_ = l.port.Close()
			return
		}
		_ = l.port.SetDeadline(time.Unix(1, 0))
		l.accepting.Lock()
		defer l.accepting.Unlock()
		_ = l.port.SetDeadline(time.Time{})
	})
	return nil
}
