package hub

import (
	"sort"
	"time"

	"github.com/bitfield/bitfield/store"
)

// ring holds a topic's latest frames. Each starts where the one before ends.
type ring struct {
	base   store.Cursor // where the first frame starts, or the next one will
	frames []*frame
	bytes  int
}

// head returns the cursor at which the next frame starts.
func (r *ring) head() store.Cursor {
	if len(r.frames) == 0 {
		return r.base
	}
	return r.frames[len(r.frames)-1].to
}

// push adds f, and drops the oldest other frames until the bounds hold.
func (r *ring) push(f *frame, maxFrames, maxBytes int) {
	r.frames = append(r.frames, f)
	r.bytes += f.size()
	for len(r.frames) > 1 && (len(r.frames) > maxFrames || r.bytes > maxBytes) {
		r.pop()
	}
}

// expire drops the frames made before t.
func (r *ring) expire(t time.Time) {
	for len(r.frames) > 0 && r.frames[0].made.Before(t) {
		r.pop()
	}
}

func (r *ring) pop() {
	f := r.frames[0]
	r.frames[0] = nil
	r.frames = r.frames[1:]
	r.bytes -= f.size()
	r.base = f.to
}

// after returns the frame that follows c, or nil if there is none yet. known is
// false if only the store can tell what follows c.
func (r *ring) after(c store.Cursor) (f *frame, known bool) {
	if c.Before(r.base) {
		return nil, false
	}
	if !c.Before(r.head()) {
		return nil, true
	}
	f = r.frames[sort.Search(len(r.frames), func(i int) bool { return c.Before(r.frames[i].to) })]
	if f.reset && f.from != c {
		// The cause of the reset may lie before c. The viewer would then fetch the key
		// for nothing.
		return nil, false
	}
	return f, true
}
