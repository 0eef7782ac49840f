package hub

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/bitfield/bitfield/store"
)

// groupSize is how many viewers wake at once. Waking thousands together would
// put every other request of the server behind them in the run queue.
const groupSize = 128

// maxLingeringKey is the longest key whose topic outlives its viewers. The limit on sockets does
// not bound such topics, and each holds its key.
const maxLingeringKey = 2 << 10

// A wakeGroup is a set of viewers that have sent everything, and are waiting for more.
type wakeGroup struct {
	size   int
	wake   chan struct{}  // closed to wake them
	asleep sync.WaitGroup // a viewer calls Done before it writes, so a stalled socket delays nobody
}

// topic turns one key's changes into frames.
type topic struct {
	hub  *Hub
	key  store.Key
	kept atomic.Bool // the topic stays even when it has no viewers

	settingsMu    sync.Mutex // guards settingsKey, and orders the reads of that key
	settingsKey   store.Key
	settings      atomic.Pointer[settings]
	settingsMoved chan struct{} // tells run to wake the viewers

	// Only run uses these.
	polled   store.Cursor // the ring has every change up to here
	lastBeat time.Time

	mu           sync.Mutex // guards the rest
	ring         ring
	caughtUp     *frame // the latest frame that a viewer built for itself, kept briefly for others
	waiting      []*wakeGroup
	viewers      int
	lastLeft     time.Time
	countChanged bool // the count has changed since presence was made, even if it changed back
	presence     *presence
}

func newTopic(h *Hub, key store.Key) *topic {
	now := h.store.Cursor()
	return &topic{
		hub: h, key: key, settingsMoved: make(chan struct{}, 1),
		polled: now, lastBeat: time.Now(), ring: ring{base: now}, presence: &presence{},
	}
}

// run publishes until the hub closes or the topic has been without viewers for a while.
func (t *topic) run() {
	tn := &t.hub.tuning
	changed, unsubscribe := t.hub.store.Subscribe(t.key)
	defer unsubscribe()
	var settingsChanged <-chan struct{} // nil until there is a settings key
	maintenance := time.NewTicker(tn.maintenance)
	defer maintenance.Stop()

	// A change to a quiet key goes out at once. The topic then pauses, and merges the
	// changes that come meanwhile. The pause lasts at least as long as the fan-out
	// took, so a large audience gets fewer and larger frames, and leaves time for the
	// writers.
	pause := time.NewTimer(0) // the first poll finds the changes made before Subscribe
	defer pause.Stop()
	var signal <-chan struct{} // nil during a pause
	for {
		select {
		case <-t.hub.ctx.Done():
			return
		case <-maintenance.C:
			if t.idle() && t.hub.removeIfIdle(t) {
				return
			}
			t.readSettings()
			if t.maintain() {
				t.wake()
			}
			continue
		case <-settingsChanged:
			t.readSettings()
			continue
		case <-t.settingsMoved:
			if settingsChanged == nil {
				var unsubscribe func()
				settingsChanged, unsubscribe = t.hub.store.Subscribe(t.followed())
				defer unsubscribe()
				t.readSettings()
			}
			t.wake()
			continue
		case <-signal:
		case <-pause.C:
		}
		start := time.Now()
		signal = changed
		if t.poll() {
			t.wake()
			signal = nil
			pause.Reset(min(max(time.Since(start), tn.minTick), tn.maxTick))
		}
	}
}

// poll adds a frame to the ring if the key has changed.
func (t *topic) poll() bool {
	c := t.hub.changes(t.key, t.polled)
	t.polled = c.Cursor
	// Only this goroutine alters the ring, so it may read it without the lock.
	f := newFrame(t.ring.head(), c)
	if f == nil {
		return false
	}
	t.readSettings()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.ring.push(f, t.hub.tuning.ringFrames, t.hub.tuning.ringBytes)
	return true
}

// maintain drops old frames from the ring, and announces the viewer count when that is
// due. It reports whether there is something new to send.
func (t *topic) maintain() bool {
	now := time.Now()
	beat := t.presence.beat
	if now.Sub(t.lastBeat) >= t.hub.tuning.heartbeat {
		t.lastBeat = now
		beat++
		// The store remembers only recent changes. Polling a quiet key keeps polled
		// recent enough.
		t.poll()
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	t.ring.expire(now.Add(-t.hub.tuning.ringAge))
	if t.caughtUp != nil && now.Sub(t.caughtUp.made) > t.hub.tuning.maintenance {
		t.caughtUp = nil
	}
	viewers := t.hub.store.Tally(t.key, t.viewers)
	if !t.countChanged && viewers == t.presence.viewers && beat == t.presence.beat {
		return false
	}
	t.countChanged = false
	t.presence = newPresence(viewers, beat, t.presence.serial+1)
	return true
}

// wake wakes the waiting viewers one group at a time, and returns when the last has
// woken.
func (t *topic) wake() {
	t.mu.Lock()
	groups := t.waiting
	t.waiting = nil
	t.mu.Unlock()
	for _, g := range groups {
		close(g.wake)
		g.asleep.Wait()
	}
}

// share offers a viewer's own frame to the others that are behind the ring.
func (t *topic) share(f *frame) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if f != nil && !f.reset {
		t.caughtUp = f
	}
}

// sharedCatchUp returns a frame that leads from c into the ring, or nil.
func (t *topic) sharedCatchUp(c store.Cursor) *frame {
	t.mu.Lock()
	defer t.mu.Unlock()
	if f := t.caughtUp; f != nil && !c.Before(f.from) && c.Before(f.to) && !f.to.Before(t.ring.base) {
		return f
	}
	return nil
}

func (t *topic) join() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.viewers++
	t.countChanged = true
}

// firstPresence returns the present count, for a viewer that has not been sent one
// yet.
func (t *topic) firstPresence() *presence {
	t.mu.Lock()
	defer t.mu.Unlock()
	viewers := t.hub.store.Tally(t.key, t.viewers)
	t.countChanged = t.countChanged || viewers != t.presence.viewers
	return newPresence(viewers, t.presence.beat, t.presence.serial)
}

func (t *topic) leave() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.viewers--
	t.countChanged = true
	t.lastLeft = time.Now()
}

func (t *topic) idle() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	lingers := len(t.key) <= maxLingeringKey && time.Since(t.lastLeft) < t.hub.tuning.linger
	return !t.kept.Load() && t.viewers == 0 && !lingers
}

// step is what a viewer does next. With no field set, it asks the store.
type step struct {
	settings *settings
	presence *presence
	frame    *frame
	wait     *wakeGroup // the viewer is counted in it, and must call asleep.Done
}

// next returns v's step.
func (t *topic) next(v *viewer) step {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s := v.newSettings(t); s != nil {
		return step{settings: s}
	}
	if v.seen != nil && v.seen.serial != t.presence.serial {
		return step{presence: t.presence}
	}
	if f, known := t.ring.after(v.cursor); f != nil || !known || v.needsFirstPresence() {
		return step{frame: f}
	}
	if n := len(t.waiting); n == 0 || t.waiting[n-1].size == groupSize {
		t.waiting = append(t.waiting, &wakeGroup{wake: make(chan struct{})})
	}
	g := t.waiting[len(t.waiting)-1]
	g.size++
	g.asleep.Add(1)
	return step{wait: g}
}
