package main

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const (
	joinPause = 250 * time.Millisecond
	// joiningGrace is short, as the replies are, and an idle connection must not delay the start.
	joiningGrace = 500 * time.Millisecond
)

// A node is a server in a cluster. It keeps its ports while it joins, serves, and joins again.
type node struct {
	cmd    *serveCmd
	ports  []*net.TCPListener // in the order of endpoints
	secure *tls.Config
	policy *access.Policy
	out    io.Writer
	log    *slog.Logger
}

// run serves until ctx ends or the node cannot follow its cluster.
func (n *node) run(ctx context.Context) error {
	for {
		err := n.joinAndServe(ctx)
		if !errors.Is(err, store.ErrLeftBehind) {
			return err
		}
		if ctx.Err() != nil {
			return nil
		}
		n.log.Warn("joining the cluster again", "reason", err)
	}
}

func (n *node) joinAndServe(ctx context.Context) error {
	n.log.Info("joining the cluster")
	stopWaiting := n.answerWhileJoining(ctx)
	st, err := store.Join(ctx, n.cmd.storeOptions(n.log), n.cmd.Cluster.config())
	if err != nil {
		stopWaiting()
		if ctx.Err() != nil {
			return nil
		}
		return err
	}

	serving, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		select {
		case <-st.Stopped():
			stop()
		case <-serving.Done():
		}
	}()
	s, err := n.prepare(serving, st)
	stopWaiting()
	if s != nil {
		err = n.cmd.serveStore(serving, s, n.lend(ctx), n.out, n.log)
	}
	select {
	case <-st.Stopped():
		reason := st.Ready()
		_ = st.Close() // it can only repeat the reason
		return reason
	default:
		return errors.Join(err, st.Close())
	}
}

// prepare is newService, whose first writes may be repeated, and so can wait for
// a quorum. It returns nil if ctx ends first.
func (n *node) prepare(ctx context.Context, st *store.Store) (*service, error) {
	for {
		s, err := n.cmd.newService(st, n.policy, n.log)
		if !errors.Is(err, store.ErrNoQuorum) && !errors.Is(err, store.ErrOutcomeUnknown) && !errors.Is(err, store.ErrOverloaded) {
			return s, err
		}
		n.log.Warn("waiting for the cluster", "error", err)
		select {
		case <-time.After(joinPause):
		case <-ctx.Done():
			return nil, nil
		}
	}
}

// answerWhileJoining tells HTTP clients to wait, and hangs up on Redis clients, until stop.
func (n *node) answerWhileJoining(ctx context.Context) (stop func()) {
	listeners := n.lend(ctx)
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		if err := serveWithGrace(ctx, listeners[0], http.HandlerFunc(joining), n.log, joiningGrace); err != nil {
			n.log.Warn("cannot answer HTTP while joining", "error", err)
		}
	})
	for _, redis := range listeners[1:] {
		context.AfterFunc(ctx, func() { _ = redis.Close() })
		running.Go(func() {
			defer func() { _ = redis.Close() }() // waits for the Close above
			for ctx.Err() == nil {
				if conn, err := redis.Accept(); err == nil {
					_ = conn.Close()
				} else if ctx.Err() == nil {
					time.Sleep(joinPause) // such as a want of file descriptors, which passes
				}
			}
		})
	}
	return func() {
		cancel()
		running.Wait()
	}
}

func joining(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Connection", "close")
	if r.URL.Path == "/healthz" {
		_ = httpio.Reply(w, map[string]string{"status": "ok"}) // a map of strings always encodes
		return
	}
	problem.Write(w, r, problem.Errorf(problem.Unavailable, "not ready: this node is joining its cluster, and applied nothing: retry shortly"))
}

// lend returns listeners whose Close leaves the ports open, unless ctx has ended.
func (n *node) lend(ctx context.Context) []net.Listener {
	loans := make([]net.Listener, len(n.ports))
	for i, port := range n.ports {
		loans[i] = secured(&loan{port: port, last: func() bool { return ctx.Err() != nil }}, n.secure)
	}
	return loans
}

// A loan is one server's turn on a port. Connections that come between turns wait for the next.
type loan struct {
	port      *net.TCPListener
	last      func() bool // reports whether no turn follows
	ended     atomic.Bool
	end       sync.Once
	accepting sync.Mutex
}

func (l *loan) Addr() net.Addr { return l.port.Addr() }

func (l *loan) Accept() (net.Conn, error) {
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

// Close returns once Accept has. Its calls fail only on a port that is closed already.
func (l *loan) Close() error {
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
