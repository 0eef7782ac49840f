package server

import (
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const (
	joinPause = 250 * time.Millisecond
	// joiningLinger is how long the connections that came while a node was joining are
	// still answered once it has joined. It is the time that a request has for its headers.
	joiningLinger = 10 * time.Second
	// joiningGrace is how long requests then get to finish. Their replies are short.
	joiningGrace = 500 * time.Millisecond
)

// A node is a server in a cluster. It keeps its ports while it joins, serves, and joins again.
type node struct {
	config *Config
	ports  []*net.TCPListener

	lingering sync.WaitGroup // see answerWhileJoining
}

// run serves until ctx ends or the node cannot follow its cluster.
func (n *node) run(ctx context.Context) error {
	defer n.lingering.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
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
		err = s.serve(serving, wrap(n.temporaryListeners(ctx), n.config.TLS))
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
// stop is called. The ports are then free for other listeners. The HTTP server lingers in
// the background, because shutting it down would drop the requests that it has yet to read.
func (n *node) answerWhileJoining(ctx context.Context) (stop func()) {
	listeners := n.temporaryListeners(ctx)
	answering, shutDown := context.WithCancel(ctx)
	n.lingering.Go(func() {
		err := serveHTTP(answering, wrap(listeners, n.config.TLS)[0], http.HandlerFunc(answerNotReady), budget.New(0), n.config.Logger, joiningGrace)
		if err != nil {
			n.config.Logger.Warn("cannot answer HTTP while joining", "error", err)
		}
	})
	for _, redis := range listeners[1:] {
		n.lingering.Go(func() { hangUp(redis) })
	}
	return func() {
		listeners[0].release()
		time.AfterFunc(joiningLinger, shutDown)
		for _, redis := range listeners[1:] {
			_ = redis.Close() // It never fails.
		}
	}
}

// hangUp closes each connection that l accepts, until l is closed.
func hangUp(l net.Listener) {
	for {
		conn, err := l.Accept()
		switch {
		case err == nil:
			_ = conn.Close()
		case errors.Is(err, net.ErrClosed):
			return
		default:
			time.Sleep(joinPause) // the failure is temporary, such as a lack of file descriptors
		}
	}
}

// answerNotReady refuses every request but the liveness probe.
func answerNotReady(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Connection", "close")
	if admission.IsLivenessProbe(r) {
		_ = httpio.Reply(w, map[string]string{"status": "ok"}) // a map of strings always encodes
		return
	}
	problem.Write(w, r, problem.Errorf(problem.Unavailable, "not ready: this node is joining its cluster, and applied nothing: retry shortly"))
}

// temporaryListeners returns a new listener for each port. Closing one leaves its port
// open for the next listener, unless ctx has ended.
func (n *node) temporaryListeners(ctx context.Context) []*temporaryListener {
	listeners := make([]*temporaryListener, len(n.ports))
	for i, port := range n.ports {
		listeners[i] = newTemporaryListener(port, func() bool { return ctx.Err() != nil })
	}
	return listeners
}
