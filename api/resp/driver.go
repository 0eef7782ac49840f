package resp

import (
	"errors"
	"net"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/eventloop"
)

// A driver runs a client's code: either the event loop, or a goroutine of the client's own. That
// code is the same for both. It only calls c.task.Leave before whatever may block or take long,
// apart from the socket and Store.Do, which see to that themselves.

// startClient serves a socket on the event loop if it can, and otherwise on a goroutine. It needs s.mu.
func (s *Server) startClient(socket net.Conn) {
	start, task := func(serve func()) { go serve() }, (*eventloop.Task)(nil)
	if adopted := s.adopt(socket); adopted != nil {
		socket, start, task = adopted, adopted.Go, adopted.Task()
	}
	c := newClient(s, socket, task, s.accepted.Add(1))
	s.clients[socket] = c
	s.running.Add(1)
	start(func() {
		defer s.running.Done()
		c.serve()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.clients, socket)
	})
}

// adopt moves a socket to the event loop, which it starts if need be. It returns nil if the
// socket stays as it is.
func (s *Server) adopt(socket net.Conn) (adopted *eventloop.Conn) {
	if s.opts.Goroutines {
		return nil
	}
	var err error
	if s.loop == nil {
		s.loop, err = eventloop.New(s.limits.turn)
	}
	if err == nil {
		adopted, err = s.loop.Adopt(socket)
	}
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		s.opts.Logger.Warn("a Redis client is served without the event loop", "error", err)
	}
	return adopted
}

// stopLoop must follow the end of the last client.
func (s *Server) stopLoop() {
	s.mu.Lock()
	loop := s.loop
	s.mu.Unlock()
	if loop != nil {
		loop.Close()
	}
}

// chooseDriver is called before each read from the socket. A client stays off the loop while it
// holds a long command, a long transaction or many watches, since each takes long to run or free.
// It also does while it has input that was read ahead, since taking that does not end its turn.
func (c *client) chooseDriver() {
	c.ranScript = false
	if c.account.Reserved() > budget.Allowance || len(c.conn.ahead) > 0 {
		c.task.Leave()
	} else {
		c.task.Rejoin()
	}
}

// leaveIfPaged leaves the loop for KEYS and SCAN, whose patterns may take long to match.
func (c *client) leaveIfPaged(t *task) {
	if t.spec.Paged {
		c.task.Leave()
	}
}

// maxArgsOnLoop is more than one read can bring, unless a command is inline.
const maxArgsOnLoop = readBuffer / 4

// leaveIfWide leaves the loop for a command with very many arguments.
func (c *client) leaveIfWide(args [][]byte) {
	if len(args) > maxArgsOnLoop {
		c.task.Leave()
	}
}

// leaveIfScriptsRan comes before a step with scripts. The store lets each step run on the loop for a
// while, and the input of one read could have hundreds of them.
func (c *client) leaveIfScriptsRan() {
	if c.ranScript {
		c.task.Leave()
	}
	c.ranScript = true
}
