package eventloop

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// A Conn is a net.Conn whose socket a Loop watches in place of Go's own poller.
//
// While its task is on the loop, only that task may read and write. A Read then gives the other
// tasks a turn first, and a Write that cannot finish at once leaves the loop. Otherwise a Conn
// is like any other.
type Conn struct {
	task          Task
	id            uint64
	socket        socket
	local, remote net.Addr

	reading, writing direction
	readable         atomic.Bool // there may be input; the kernel reports only what is new
	unsure           atomic.Bool // even a short read may leave some: see event.stopsReads
	closed           atomic.Bool
	readAfter        uint // the task's count of waits at the latest read
}

// A direction is the state of reading, or of writing.
type direction struct {
	busy    sync.Mutex    // lets one call at a time wait for changed
	changed chan struct{} // signalled when trying again may help
	expired atomic.Bool   // the deadline has passed
	timer   *time.Timer   // for a deadline to come; the loop's lock guards it
}

// Adopt moves a TCP or Unix socket to a new Conn, and closes conn. After an error, conn is
// untouched. Call Go on the result.
func (l *Loop) Adopt(conn net.Conn) (*Conn, error) {
	s, err := duplicate(conn)
	if err != nil {
		return nil, err
	}
	c := &Conn{task: Task{loop: l}, socket: s, local: conn.LocalAddr(), remote: conn.RemoteAddr()}
	c.reading.changed, c.writing.changed = make(chan struct{}, 1), make(chan struct{}, 1)
	l.mu.Lock()
	l.lastConn++
	c.id = l.lastConn
	l.conns[c.id] = c
	l.mu.Unlock()
	if err := l.poller.add(s, c.id); err != nil {
		c.release()
		return nil, err
	}
	_ = conn.Close() // The duplicate keeps the socket open.
	c.readable.Store(true)
	return c, nil
}

// Task returns the task that Go starts.
func (c *Conn) Task() *Task { return &c.task }

// Go starts serve as c's task, and closes c when it returns. No Read or Write may outlast serve.
func (c *Conn) Go(serve func()) {
	c.task.start(func() {
		defer c.release()
		serve()
	})
}

// release frees the descriptor. Close does not, since a Read might then use its next owner's.
func (c *Conn) release() {
	l := c.task.loop
	_ = c.SetDeadline(time.Time{})
	l.mu.Lock()
	c.closed.Store(true)
	delete(l.conns, c.id)
	l.mu.Unlock()
	l.poller.remove(c.socket)
	c.socket.close()
}

// notify passes on what the kernel has reported. It needs the loop's lock.
func (c *Conn) notify(e event) {
	if e.stopsReads() {
		c.unsure.Store(true)
	}
	if e.readable() {
		c.readable.Store(true)
		c.signal(&c.reading)
	}
	if e.writable() {
		c.signal(&c.writing)
	}
}

// signal ends a wait in one direction. It needs the loop's lock.
func (c *Conn) signal(d *direction) {
	select {
	case d.changed <- struct{}{}:
	default:
	}
	if d == &c.reading { // Nobody waits on the loop to write.
		c.task.wake()
	}
}

// check returns the reason why there can be no more transfers in one direction, or nil.
func (c *Conn) check(d *direction) error {
	switch {
	case c.closed.Load():
		return net.ErrClosed
	case d.expired.Load():
		return os.ErrDeadlineExceeded
	}
	return nil
}

// Read implements net.Conn.
func (c *Conn) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	c.reading.busy.Lock()
	defer c.reading.busy.Unlock()
	if c.task.OnLoop() {
		c.giveWay(c.mayRead) // Otherwise a client that never pauses would keep the loop.
	}
	for {
		if err := c.check(&c.reading); err != nil {
			return 0, err
		}
		if c.readable.Swap(false) || c.unsure.Load() {
			if n, err := c.readReady(p); !errors.Is(err, errWouldBlock) {
				return n, err
			}
		}
		if c.task.OnLoop() {
			c.task.wait()
		} else {
			<-c.reading.changed
		}
	}
}

func (c *Conn) mayRead() bool {
	return c.readable.Load() || c.unsure.Load() || c.check(&c.reading) != nil
}

// giveWay ends the task's turn. The task runs again in this round or the next if goOn says so, and
// otherwise when it is woken.
func (c *Conn) giveWay(goOn func() bool) {
	c.task.loop.mu.Lock()
	c.task.state = running
	if goOn() {
		c.task.wake()
	}
	c.task.loop.mu.Unlock()
	c.task.wait()
}

// readReady reads what has arrived. A short read has usually emptied the socket, which saves asking again.
func (c *Conn) readReady(p []byte) (int, error) {
	n, err := c.socket.read(p)
	c.readAfter = c.task.waits
	switch {
	case n == len(p):
		c.readable.Store(true)
	case n == 0 && err == nil:
		err = io.EOF
	}
	return n, err
}

// TryWrite writes as much of p as the socket takes at once. A Write of the rest reports any error.
// Only the task may call it.
//
// If the task has not waited since its Read, the others first get their turns. The replies of a round
// thus go out together, and a client with many connections is woken once for all of them.
func (c *Conn) TryWrite(p []byte) (n int) {
	if c.task.OnLoop() && c.task.waits == c.readAfter {
		c.giveWay(func() bool { return true })
	}
	if c.check(&c.writing) == nil {
		n, _ = c.socket.write(p)
	}
	return n
}

// Write implements net.Conn.
func (c *Conn) Write(p []byte) (written int, err error) {
	c.writing.busy.Lock()
	defer c.writing.busy.Unlock()
	for written < len(p) && err == nil {
		if err := c.check(&c.writing); err != nil {
			return written, err
		}
		var n int
		n, err = c.socket.write(p[written:])
		written += n
		if errors.Is(err, errWouldBlock) {
			c.task.Leave()
			<-c.writing.changed
			err = nil
		}
	}
	return written, err
}

// CloseWrite tells the peer that nothing more will be sent.
func (c *Conn) CloseWrite() error {
	c.task.loop.mu.Lock()
	defer c.task.loop.mu.Unlock()
	if c.closed.Load() {
		return net.ErrClosed
	}
	return c.socket.closeWrite()
}

// Close implements net.Conn.
func (c *Conn) Close() error {
	c.task.loop.mu.Lock()
	defer c.task.loop.mu.Unlock()
	if c.closed.Swap(true) {
		return net.ErrClosed
	}
	c.signal(&c.reading)
	c.signal(&c.writing)
	_ = c.socket.closeWrite() // It fails only if the peer has gone already.
	return nil
}

// LocalAddr implements net.Conn.
func (c *Conn) LocalAddr() net.Addr { return c.local }

// RemoteAddr implements net.Conn.
func (c *Conn) RemoteAddr() net.Addr { return c.remote }
