package resp

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"runtime/debug"
	"time"

	"github.com/bitfield/bitfield/api/internal/activity"
	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/eventloop"
	"github.com/bitfield/bitfield/store"
)

// A client is one connection. Only its own goroutine uses it, apart from statusLine and the waker.
type client struct {
	server *Server
	task   *eventloop.Task // nil if the client is never on the event loop
	conn   readAheadConn
	in     parser
	out    writer
	waker  waker

	account budget.Account  // for the commands that have been read, and for running them
	ctx     context.Context // has account and task

	id                    int64
	address, localAddress string
	connectedAt           time.Duration // since the server started

	finder    command.Finder
	dialect   command.Dialect // has the selected database
	name      string
	role      auth.Role // Visitor until it has authenticated
	quitting  bool
	ranScript bool  // since the latest read from the socket
	counted   int64 // commands that have not yet been added to the server's total

	library, libraryVersion string // from CLIENT SETINFO
	latest                  string // the name of the latest command
	published               publishedStatus
	counter                 activity.Counter
	tracking                tracking
	monitor                 *activity.Monitor // set after MONITOR

	refuseUntil time.Time // set while the rest of a pipeline is refused for lack of a quorum
	closeBy     time.Time // set once the server is shutting down

	upload   *upload   // the value of the command being read, if it was streamed
	pipeline *pipeline // nil if it has no tasks
	tx       transaction
}

// An upload is a value that was streamed to the store, or the error that prevented
// that.
type upload struct {
	data command.Staged
	err  error
	task *eventloop.Task
}

func (u *upload) discard() {
	if u != nil {
		u.task.Leave()
		u.data.Discard()
	}
}

func newClient(s *Server, socket net.Conn, task *eventloop.Task, id int64) *client {
	c := &client{server: s, task: task, id: id, dialect: command.Dialect{WideOffsets: s.opts.WideOffsets}}
	c.connectedAt = time.Since(s.started)
	c.waker.socket = socket
	c.account.Init(s.budget)
	c.resetContext()
	c.conn.init(s, socket)
	c.in = parser{in: bufio.NewReaderSize(c, readBuffer), limit: s.limits.command, memory: reservation{account: &c.account}, stream: c.stage}
	c.out.out = &c.conn
	c.tx.queued.account, c.tx.watched.account = &c.account, &c.account
	c.signOut()
	c.publishStatus()
	s.activity.Stats.Add(&c.counter)
	return c
}

func (c *client) resetContext() {
	c.ctx = budget.WithAccount(eventloop.WithTask(c.server.ctx, c.task), &c.account)
}

func (c *client) setRole(role auth.Role) {
	c.role, c.in.authenticated = role, role > auth.Visitor
	if role < auth.Admin {
		c.stopMonitor()
	}
}

func (c *client) signOut() {
	c.setRole(auth.Visitor)
	if c.server.policy.Open() {
		c.setRole(auth.Admin)
	}
}

func (c *client) serve() {
	defer c.close()
	// These may block, on a listener that first reads a proxy's header.
	c.address, c.localAddress = c.conn.socket.RemoteAddr().String(), c.conn.socket.LocalAddr().String()
	for !c.quitting && c.out.err == nil {
		args, err := c.in.next()
		if errors.Is(err, errHTTP) {
			return
		}
		if err == nil {
			c.counted++
			c.dispatch(args)
			continue
		}
		c.runPipeline()
		if oversized, ok := errors.AsType[oversizedError](err); ok {
			c.upload.discard()
			c.upload = nil
			c.reject(&task{}, oversized.reply)
			continue
		}
		if _, answered := errors.AsType[protocolError](err); answered {
			c.fail(err)
		}
		break
	}
	_ = c.out.flush()
}

func (c *client) close() {
	if cause := recover(); cause != nil {
		c.server.opts.Logger.Error("a Redis command failed", "panic", cause, "stack", string(debug.Stack()))
	}
	c.task.Leave()
	c.upload.discard()
	c.tx.reset()
	c.tracking.stop()
	c.stopMonitor()
	c.account.Reset()
	c.server.activity.Stats.Retire(&c.counter)
	c.server.commands.Add(c.counted)
	c.conn.close()
}

// Read supplies the parser with input. The parser calls it only when it has parsed all
// that has arrived, so Read first runs those commands and sends their replies. A
// pipeline thus shares one step, and no reply waits for more input.
func (c *client) Read(p []byte) (int, error) {
	c.runPipeline()
	c.server.commands.Add(c.counted)
	c.counted = 0
	c.publishStatus()
	c.chooseDriver()
	return c.receive(p)
}

// stage streams a long value to the store, for the command that is being read.
func (c *client) stage(value io.Reader) {
	c.task.Leave()
	c.upload = &upload{task: c.task}
	if c.role != auth.Admin { // the command will be refused
		return
	}
	if c.lacksQuorum() {
		c.upload.err = store.ErrNoQuorum
		return
	}
	staging := reservation{account: &c.account}
	defer staging.release()
	c.upload.err = staging.grow(budget.Staging)
	if c.upload.err == nil {
		c.upload.data, c.upload.err = command.Find(c.in.args[0]).Stage(c.ctx, c.server.store, value)
	}
}

// dispatch checks a command. It then refuses it, queues it in the open transaction,
// runs it at once, or adds it to the pipeline.
func (c *client) dispatch(args [][]byte) {
	c.leaveIfWide(args)
	t := task{upload: c.upload}
	c.upload = nil
	err := c.lookup(&t, args)
	c.latest = t.name()
	switch {
	case err != nil:
		t.upload.discard()
		c.runPipeline()
		c.reject(&t, err)
	case c.tx.open && (t.session == nil || t.session.flags&unqueued == 0):
		c.enqueue(t, args)
	case t.session != nil:
		c.runPipeline()
		c.runSessionCommand(t.session, args)
	default:
		c.show(c.quote(&t, args))
		c.addToPipeline(t.spec, t.upload, args)
	}
}

// lookup finds the command of args, and checks that the client may run it.
func (c *client) lookup(t *task, args [][]byte) (err error) {
	var needs auth.Role
	t.spec = c.finder.Find(args[0])
	if t.spec == nil {
		t.session, err = lookupSessionCommand(args)
	}
	switch {
	case err != nil:
		return err
	case t.session != nil:
		needs = t.session.needs
	case t.spec == nil:
		_, err := command.Lookup(args) // only to get Redis's error for an unknown command
		return err
	default:
		t.spec, err = t.spec.Resolve(args)
		if err != nil {
			return err
		}
		needs = auth.Reader
		if t.spec.Write {
			needs = auth.Admin
		}
	}
	switch {
	case c.role < needs && c.role == auth.Visitor:
		return errNoAuth
	case c.tx.open && t.session != nil && t.session.flags&outsideOnly != 0:
		return command.Errorf("Command not allowed inside a transaction")
	case c.role < needs:
		return notPermitted(t.name())
	case t.spec != nil && c.monitor != nil:
		return errMonitoring
	case t.spec != nil && c.lacksQuorum():
		return store.ErrNoQuorum
	case t.upload != nil:
		return t.upload.err
	}
	return nil
}

// answer sends err as the reply, unless it is nil. A command either writes its own
// reply or returns an error.
func (c *client) answer(err error) {
	if err != nil {
		c.fail(err)
	}
}
