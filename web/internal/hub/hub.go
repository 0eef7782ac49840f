package hub

import (
	"context"
	"log/slog"
	"net/http"
	"runtime"
	"sync"
	"time"

	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// tuning holds the hub's periods and bounds.
type tuning struct {
	minTick, maxTick time.Duration // between a topic's frames
	maintenance      time.Duration // between a topic's checks of its viewer count and its age
	heartbeat        time.Duration // between presence messages when the count is steady
	linger           time.Duration // how long a topic outlives its last viewer
	ping             time.Duration // between pings, and the wait for each pong
	ringAge          time.Duration
	ringFrames       int
	ringBytes        int
	inFlightBytes    int // the most bytes of large frames that are still being written
}

var defaults = tuning{
	minTick:       15 * time.Millisecond,
	maxTick:       time.Second,
	maintenance:   time.Second,
	heartbeat:     10 * time.Second,
	linger:        15 * time.Second,
	ping:          20 * time.Second,
	ringAge:       time.Minute,
	ringFrames:    1024,
	ringBytes:     1 << 20,
	inFlightBytes: 64 << 20,
}

// Hub serves the watchers of one store.
type Hub struct {
	store    *store.Store
	logger   *slog.Logger
	policy   *auth.Policy
	tuning   tuning
	inFlight inFlightFrames
	catchUps chan struct{} // a slot for each viewer that is reading the store

	ctx     context.Context // ends with Close
	cancel  context.CancelFunc
	running sync.WaitGroup // topics and viewers

	mu     sync.Mutex // guards topics, and orders admissions with Close; taken before a topic's
	topics map[store.Key]*topic
}

// New returns a hub over st, within policy's limits on sockets. Close it before st.
func New(st *store.Store, logger *slog.Logger, policy *auth.Policy) *Hub {
	return newHub(st, logger, policy, defaults)
}

func newHub(st *store.Store, logger *slog.Logger, policy *auth.Policy, tn tuning) *Hub {
	ctx, cancel := context.WithCancel(context.Background())
	return &Hub{
		store:    st,
		logger:   logger,
		policy:   policy,
		tuning:   tn,
		inFlight: inFlightFrames{limit: tn.inFlightBytes, frames: make(map[*frame]*inFlightFrame)},
		catchUps: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)),
		ctx:      ctx,
		cancel:   cancel,
		topics:   make(map[store.Key]*topic),
	}
}

// Close ends every socket with status 1001 and refuses new ones. It returns
// when all are gone, which a silent peer delays by a second or two.
func (h *Hub) Close() {
	h.mu.Lock()
	h.cancel()
	h.mu.Unlock()
	h.running.Wait()
}

// ServeHTTP is Watch for the route's {key}.
func (h *Hub) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	key, err := httpio.Key(r)
	if err == nil {
		err = httpio.RefuseConditions(r)
	}
	if err == nil {
		err = h.Watch(w, r, key, "")
	}
	if err != nil {
		problem.Write(w, r, err)
	}
}

// Watch upgrades a request to a stream of key's changes. It checks neither the
// request's origin nor its role. It returns right after the handshake, which frees the
// request, and the stack and buffers that net/http gave it. If it returns an error,
// nothing has been sent.
//
// settings may name a second key. A viewer that asks for presence is then also told
// that key's version, at the start and whenever it changes. All calls for one key must
// name the same settings key, or none.
func (h *Hub) Watch(w http.ResponseWriter, r *http.Request, key, settings store.Key) error {
	// The cursor is read before the handshake, so that a client which writes as soon
	// as it is connected sees its own write.
	now := h.store.Cursor()
	req, err := parseRequest(r, now)
	if err != nil {
		return err
	}
	release, err := h.policy.AdmitSocket(r)
	if err != nil {
		return err
	}
	if req.since.SameStore(now) && now.Before(req.since) {
		// The cursor may come from a node that is ahead of this one.
		if err := h.store.Do(r.Context()); err != nil {
			release()
			return err
		}
		now = h.store.Cursor()
	}
	if !h.admit() {
		release()
		return store.ErrClosed
	}
	done := func() {
		release()
		h.running.Done()
	}
	sock, err := accept(w, r)
	if sock == nil {
		done()
		return err
	}
	v := &viewer{hub: h, socket: sock, cursor: req.since, arrived: now, wantsPresence: req.presence, wantsBinary: req.binary}
	if req.presence {
		v.settingsKey = settings
	}
	if !req.since.SameStore(now) || now.Before(req.since) {
		v.cursor, v.needsReset = now, true
	}
	go func() {
		defer done()
		v.run(key)
	}()
	return nil
}

// Keep holds key's recent frames ready even while nobody watches, until the hub
// closes or Forget is called. Calling it again changes nothing.
func (h *Hub) Keep(key store.Key) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.ctx.Err() == nil {
		h.topic(key).kept.Store(true)
	}
}

// Forget undoes Keep.
func (h *Hub) Forget(key store.Key) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if t := h.topics[key]; t != nil {
		t.kept.Store(false)
	}
}

// admit counts a viewer as running, unless the hub is closed.
func (h *Hub) admit() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.ctx.Err() != nil {
		return false
	}
	h.running.Add(1)
	return true
}

// join adds an admitted viewer to key's topic.
func (h *Hub) join(key store.Key) *topic {
	h.mu.Lock()
	defer h.mu.Unlock()
	t := h.topic(key)
	t.join()
	return t
}

// topic returns key's topic, which it starts if need be. The caller holds mu.
func (h *Hub) topic(key store.Key) *topic {
	t := h.topics[key]
	if t == nil {
		t = newTopic(h, key)
		h.topics[key] = t
		h.running.Go(t.run)
	}
	return t
}

// removeIfIdle removes t from the hub, unless a viewer has just joined it. It reports
// whether it did.
func (h *Hub) removeIfIdle(t *topic) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !t.idle() {
		return false
	}
	delete(h.topics, t.key)
	return true
}

// changes returns what happened to key after since. A failure becomes a reset:
// the watcher misses nothing, and learns the cause when it fetches the key.
func (h *Hub) changes(key store.Key, since store.Cursor) store.Change {
	c, err := h.store.Changes(key, since)
	if err != nil {
		h.logger.Error("cannot read a watched key's changes", "database", key.Database(), "key", problem.Shorten(key.Name()), "error", err)
		return store.Change{Cursor: h.store.Cursor(), Reset: true}
	}
	return c
}
