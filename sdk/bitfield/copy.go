package bitfield

import (
	"bytes"
	"context"
	"iter"
	"sync"

	"github.com/bitfield/bitfield/engine"
)

// Copy is a copy of a value, or of a range of its bytes, that follows the server's. [Key.Follow]
// makes one. It is safe for concurrent use. Its reads make no request, and give the last
// state that it has received, even after it has ended.
type Copy struct {
	offset, count int64 // the range of bytes that it follows
	limit         int64 // the most bytes that it may hold
	stop          context.CancelFunc
	stopped       chan struct{}

	mu      sync.RWMutex // guards the rest
	data    []byte       // the bytes of the range that the value has; nil if the key is missing
	state   State
	ended   bool
	changed chan struct{} // closed and replaced at each change
}

// State describes a [Copy] at one moment.
type State struct {
	// Exists reports whether the key exists.
	Exists bool
	// Length is that of the whole value, in bytes.
	Length int64
	// Live reports that the copy has caught up and is receiving changes. Otherwise it may be behind.
	Live bool
	// Err is the failure from which the copy is recovering, or the one that has ended it.
	Err error
}

// State returns the present state.
func (c *Copy) State() State {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.state
}

// Bytes returns a clone of the followed bytes that the value has. It is nil only if the key is missing.
func (c *Copy) Bytes() []byte {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return bytes.Clone(c.data)
}

// Get returns the number in a field, whose place counts from the start of the whole value. It fails
// unless the field lies within the followed range.
func (c *Copy) Get(f Field) (int64, error) {
	typ, err := engine.ParseType(f.typ)
	if err != nil {
		return 0, refusal("invalid_type", "%q is %v", f.typ, err)
	}
	bit, err := typ.WideOffset(f.place, f.indexed)
	if err != nil {
		return 0, refusal("invalid_offset", "%v", err)
	}
	if last := bit + int64(typ.Bits()-1); bit/8 < c.offset || last/8-c.offset >= c.count {
		return 0, refusal("invalid_offset", "bits %d to %d are not within the bytes that the copy follows", bit, last)
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	return typ.Get(c.data, uint64(bit-8*c.offset)), nil
}

// Bit reports whether the bit at a position is set. It fails as [Copy.Get] does.
func (c *Copy) Bit(position int64) (bool, error) {
	bit, err := c.Get(Offset("u1", position))
	return bit == 1, err
}

// Changes yields the state at once, and again whenever the bytes or the state have changed. Changes
// that come while the loop's body runs are merged, so a slow loop holds nothing up. Any number of
// loops may run. [Copy.Close] ends them without an error. The end of ctx ends them with one, and so
// does a failure from which the copy cannot recover, such as a token that is no longer valid.
func (c *Copy) Changes(ctx context.Context) iter.Seq2[State, error] {
	return func(yield func(State, error) bool) {
		for {
			c.mu.RLock()
			state, ended, changed := c.state, c.ended, c.changed
			c.mu.RUnlock()
			switch {
			case ended && state.Err == nil:
				return
			case ended:
				yield(state, state.Err)
				return
			case ctx.Err() != nil:
				yield(state, interrupted(ctx, &Error{}))
				return
			case !yield(state, nil):
				return
			}
			select {
			case <-changed:
			case <-ctx.Done():
			}
		}
	}
}

// Close stops following the key, and waits until the connection is closed.
func (c *Copy) Close() {
	c.stop()
	<-c.stopped
}

// update runs edit under the lock, and wakes the loops of Changes if edit says that it changed
// bytes, or if the state is another.
func (c *Copy) update(edit func() (changed bool)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	before := c.state
	if edit() || c.state != before {
		close(c.changed)
		c.changed = make(chan struct{})
	}
}

func (c *Copy) setLive(live bool, err error) {
	c.update(func() bool {
		c.state.Live, c.state.Err = live, err
		return false
	})
}

// end marks the copy as ended by err, which is nil after Close.
func (c *Copy) end(err error) {
	c.update(func() bool {
		c.state.Live, c.state.Err, c.ended = false, err, true
		return true
	})
	close(c.stopped)
}

func (c *Copy) replace(s snapshot) {
	c.update(func() bool {
		c.data, c.state.Exists, c.state.Length = s.data, s.data != nil, s.length
		return true
	})
}

// A patch is new bytes at an offset in the whole value.
type patch struct {
	Offset int64
	Data   []byte
}

// apply resizes the copy for a value of that length, and stores the parts of the patches that
// lie within it.
func (c *Copy) apply(length int64, patches []patch) *Error {
	size := overlap(length, c.offset, c.count)
	if size > c.limit {
		return tooLong(size, c.limit)
	}
	c.update(func() (changed bool) {
		c.state.Exists, c.state.Length = true, length
		if c.data == nil {
			c.data = []byte{}
		}
		kept := min(int64(len(c.data)), size)
		c.data = append(c.data[:kept], make([]byte, size-kept)...)
		for _, p := range patches {
			at := p.Offset - c.offset
			if from, to := max(at, 0), min(at+int64(len(p.Data)), size); from < to {
				copy(c.data[from:to], p.Data[from-at:])
				changed = true
			}
		}
		return changed
	})
	return nil
}
