package resp

import (
	"io"
	"net"
	"sync/atomic"
	"time"
)

const (
	// slowWrite is how long a write blocks before its link starts to read ahead.
	slowWrite = 20 * time.Millisecond
	// linger is how long a closing socket waits for its peer to close too.
	linger    = 250 * time.Millisecond
	writeStep = 64 << 10
)

// A link is a client's socket.
//
// Many clients send a whole pipeline before they read any reply, so a server
// that only blocked on its write would wait for them forever. Redis queues the
// replies. A link queues the requests instead, which bounds the memory by what
// the client has sent, however large the replies are.
type link struct {
	socket net.Conn
	limits *limits

	slow    *time.Timer   // runs readAhead during a blocked write
	stopped chan struct{} // readAhead has returned
	written atomic.Bool   // the write has returned

	// readAhead owns these while it runs.
	ahead  [][]byte
	memory claim
}

func (l *link) init(s *Server, socket net.Conn) {
	l.socket, l.limits, l.memory = socket, &s.limits, claim{budget: &s.memory}
	l.stopped = make(chan struct{}, 1)
	l.slow = time.AfterFunc(time.Hour, l.readAhead)
	l.slow.Stop()
}

func (l *link) Read(p []byte) (int, error) {
	if len(l.ahead) == 0 {
		return l.socket.Read(p)
	}
	n := copy(p, l.ahead[0])
	l.ahead[0] = l.ahead[0][n:]
	if len(l.ahead[0]) == 0 {
		l.ahead[0], l.ahead = nil, l.ahead[1:]
	}
	l.memory.shrink(n)
	return n, nil
}

// Write fails if the client stops reading for too long.
func (l *link) Write(p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		var step int
		l.slow.Reset(slowWrite)
		step, err = l.socket.Write(p[n:min(n+writeStep, len(p))])
		n += step
		if !l.slow.Stop() {
			l.stopReadingAhead()
		}
	}
	return n, err
}

func (l *link) readAhead() {
	defer func() { l.stopped <- struct{}{} }()
	_ = l.socket.SetWriteDeadline(time.Now().Add(l.limits.stall))
	buf := make([]byte, readBuffer)
	for !l.written.Load() && l.memory.size < l.limits.readAhead && l.memory.grow(len(buf)) {
		n, err := l.socket.Read(buf)
		l.memory.shrink(len(buf) - n)
		if last := len(l.ahead) - 1; last >= 0 && len(l.ahead[last]) < readBuffer {
			l.ahead[last] = append(l.ahead[last], buf[:n]...)
		} else if n > 0 {
			l.ahead = append(l.ahead, append([]byte(nil), buf[:n]...))
		}
		if err != nil {
			return // the next Read meets it again, unless it was the deadline
		}
	}
}

func (l *link) stopReadingAhead() {
	l.written.Store(true)
	_ = l.socket.SetReadDeadline(time.Now())
	<-l.stopped
	l.written.Store(false)
	_ = l.socket.SetDeadline(time.Time{})
}

func (l *link) close() {
	l.memory.release()
	hangUp(l.socket)
}

// hangUp closes a socket gently. Closing it over unread input would reset it,
// and the client might lose its last replies.
func hangUp(socket net.Conn) {
	_ = socket.SetDeadline(time.Now().Add(linger))
	if half, ok := socket.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_, _ = io.Copy(io.Discard, socket)
	}
	_ = socket.Close()
}
