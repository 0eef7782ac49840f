package resp

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/api/internal/activity"
	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/eventloop"
	"github.com/bitfield/bitfield/store"
)

// Options configure a Server. The zero value is ready to use.
type Options struct {
	// Logger receives the server's own failures. The default is slog.Default.
	Logger *slog.Logger
	// Access holds the tokens, which clients send as their password. Nil lets everyone
	// do everything.
	Access *access.Policy
	// MaxClients bounds the connections. Zero means 10,000.
	MaxClients int
	// Version is the version of the program, which INFO shows.
	Version string
	// WideOffsets lets commands take bit offsets up to 2^63-1, in place of Redis's limit of
	// 2^32-1.
	WideOffsets bool
	// Goroutines serves each connection on a goroutine of its own. Otherwise, on Linux, one event
	// loop serves the plain TCP and Unix connections, which is faster for short commands.
	Goroutines bool
}

// limits bound what one client can make the server hold. The store's budget bounds all clients.
type limits struct {
	command     int           // bytes of arguments, besides a staged value
	queued      int           // commands in a transaction
	transaction int           // bytes in a transaction
	watched     int           // keys that a client watches
	readAhead   int           // bytes that a client may send while it reads no replies
	stall       time.Duration // how long a client may read nothing of a reply

	silence        time.Duration // without input, after which a pipeline is taken to have ended
	restOfPipeline time.Duration // how long replies may be held back to wait for that silence

	turn time.Duration // how long the event loop waits for work that has failed to leave it
}

var defaultLimits = limits{
	command:     16 << 20,
	queued:      100_000,
	transaction: 32 << 20,
	watched:     65_536,
	readAhead:   64 << 20,
	stall:       time.Minute,

	silence:        250 * time.Millisecond,
	restOfPipeline: 2 * time.Second,

	turn: 10 * time.Millisecond,
}

// Server answers Redis clients.
type Server struct {
	store    *store.Store
	opts     Options
	scripts  *command.Scripts
	policy   *auth.Policy
	limits   limits
	budget   *budget.Budget
	activity *activity.Activity
	started  time.Time

	ctx     context.Context // ends when commands in flight must give up
	abort   context.CancelFunc
	closing atomic.Bool
	running sync.WaitGroup

	accepted, rejected, commands atomic.Int64
	functionFlushes              atomic.Uint64
	lastSave                     atomic.Pointer[save]

	mu        sync.Mutex // guards the rest, and orders admissions with Shutdown
	listeners []net.Listener
	clients   map[net.Conn]*client
	loop      *eventloop.Loop // nil until a client needs it
}

// New returns a server over st. Shut it down before st is closed.
func New(st *store.Store, opts Options) *Server { return newServer(st, opts, defaultLimits) }

func newServer(st *store.Store, opts Options, l limits) *Server {
	opts.Logger = cmp.Or(opts.Logger, slog.Default())
	opts.MaxClients = cmp.Or(opts.MaxClients, 10_000)
	s := &Server{store: st, opts: opts, policy: auth.For(opts.Access), limits: l, budget: budget.Of(st), started: time.Now(), clients: map[net.Conn]*client{}}
	s.activity = activity.For(st, opts.Access)
	s.scripts = command.NewScripts(st, s.activity, opts.Logger)
	s.policy.LogTo(opts.Logger)
	s.ctx, s.abort = context.WithCancel(context.Background())
	s.lastSave.Store(&save{at: s.started, changes: s.changes()})
	return s
}

// Serve answers the clients of l. It returns nil after Shutdown.
func (s *Server) Serve(l net.Listener) error {
	s.mu.Lock()
	s.listeners = append(s.listeners, l)
	s.mu.Unlock()
	for !s.closing.Load() {
		socket, err := l.Accept()
		switch {
		case err == nil:
			s.admit(socket)
		case s.closing.Load():
		case errors.Is(err, net.ErrClosed):
			return err
		default: // the failure is temporary, such as a lack of file descriptors
			s.opts.Logger.Warn("cannot accept a Redis client", "error", err)
			time.Sleep(250 * time.Millisecond)
		}
	}
	return nil
}

func (s *Server) admit(socket net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closing.Load():
		_ = socket.Close()
	case len(s.clients) >= s.opts.MaxClients:
		s.rejected.Add(1)
		s.running.Go(func() {
			_ = socket.SetDeadline(time.Now().Add(linger))
			_, _ = io.WriteString(socket, "-ERR max number of clients reached\r\n")
			closeGracefully(socket)
		})
	default:
		s.startClient(socket)
	}
}

// Shutdown stops listening, answers the pipelines that have begun, and closes every
// connection. When ctx ends it cuts off those that remain.
func (s *Server) Shutdown(ctx context.Context) {
	s.mu.Lock()
	s.closing.Store(true)
	for _, l := range s.listeners {
		_ = l.Close()
	}
	s.mu.Unlock()
	s.eachClient(func(socket net.Conn) { _ = socket.SetReadDeadline(time.Now().Add(s.limits.silence)) })
	stop := context.AfterFunc(ctx, func() {
		s.abort()
		s.eachClient(func(socket net.Conn) { _ = socket.SetDeadline(time.Now()) })
	})
	s.running.Wait()
	stop()
	s.abort()
	s.stopLoop()
}

func (s *Server) eachClient(f func(net.Conn)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for socket := range s.clients {
		f(socket)
	}
}

// Stats are a server's gauges, and its counters since New.
type Stats struct {
	Clients  int
	Commands int64
}

// Stats returns the current figures.
func (s *Server) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Stats{Clients: len(s.clients), Commands: s.commands.Load()}
}
