package server

import (
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const (
	joinPause = 250 * time.Millisecond
	// joiningGrace is how long requests get to finish once the node has joined. It is
	// short because their replies are short, and an idle connection must not delay the
	// start.
	joiningGrace = 500 * time.Millisecond
)

// A node is a server in a cluster. It keeps its ports while it joins, serves, and joins again.
type node struct {
	config *Config
	ports  []*net.TCPListener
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
		n.config.Logger.Warn("joining the cluster again", "reason", err)
	}
}

func (n *node) joinAndServe(ctx context.Context) error {
	n.config.Logger.Info("joining the cluster")
	stopWaiting := n.answerWhileJoining(ctx)
	st, err := store.Join(ctx, n.config.storeOptions(), *n.config.Cluster)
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
		err = s.serve(serving, n.listeners(ctx))
	}
	select {
	case <-st.Stopped():
		reason := st.Ready()
		_ = st.Close() // its error would only repeat the reason
		return reason
	default:
		return errors.Join(err, st.Close())
	}
}

// prepare makes the service for st. The first writes of a service are safe to repeat,
// so prepare retries them until the cluster has a quorum. It returns nil if ctx ends
// first.
func (n *node) prepare(ctx context.Context, st *store.Store) (*service, error) {
	for {
		s, err := newService(n.config, st)
		if !errors.Is(err, store.ErrNoQuorum) && !errors.Is(err, store.ErrOutcomeUnknown) && !errors.Is(err, store.ErrOverloaded) {
			return s, err
		}
		n.config.Logger.Warn("waiting for the cluster", "error", err)
		select {
		case <-time.After(joinPause):
		case <-ctx.Done():
			return nil, nil
		}
	}
}

// answerWhileJoining tells HTTP clients to retry, and disconnects Redis clients, until
// stop is called.
func (n *node) answerWhileJoining(ctx context.Context) (stop func()) {
	listeners := n.listeners(ctx)
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		if err := serveHTTP(ctx, listeners[0], http.HandlerFunc(answerNotReady), budget.New(0), n.config.Logger, joiningGrace); err != nil {
			n.config.Logger.Warn("cannot answer HTTP while joining", "error", err)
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
					time.Sleep(joinPause) // the failure is temporary, such as a lack of file descriptors
				}
			}
		})
	}
	return func() {
		cancel()
		running.Wait()
	}
}

// answerNotReady refuses every request but the liveness probe.
func answerNotReady(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Connection", "close")
	if r.URL.Path == "/healthz" {
		_ = httpio.Reply(w, map[string]string{"status": "ok"}) // a map of strings always encodes
		return
	}
	problem.Write(w, r, problem.Errorf(problem.Unavailable, "not ready: this node is joining its cluster, and applied nothing: retry shortly"))
}

// listeners returns a new listener for each port. Closing one leaves its port open for
// the next listener, unless ctx has ended.
func (n *node) listeners(ctx context.Context) []net.Listener {
	listeners := make([]net.Listener, len(n.ports))
	for i, port := range n.ports {
		listeners[i] = withTLS(&temporaryListener{port: port, last: func() bool { return ctx.Err() != nil }}, n.config.TLS)
	}
	return listeners
}
