package value

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/bitfield/bitfield/internal/chunk"
)

const (
	// maxExcess is how far dirty blocks may pass the pool's limit while they cannot be stored.
	maxExcess = 32 << 20
	// minPinnedSpill keeps a small pool from going through all the pins too often.
	minPinnedSpill = 4 << 20
)

// ErrCannotSpill reports that a change would need more memory than the pool may take,
// because dirty blocks cannot be stored.
var ErrCannotSpill = errors.New("changed data fills the cache, and cannot be written")

// spills is the state of Spill. It belongs to whoever changes the pool's values.
type spills struct {
	paused  bool
	retryAt time.Time // when to try again after a failure
	retry   func(write func() error) error

	// maybePinned is the bytes of dirty blocks that have left their live values while some value
	// was pinned. A pin may keep them in memory, although no list has them.
	maybePinned atomic.Int64
}

// RetrySpillsWith has each write of Spill made through retry, which may free disk space and
// try again. Call it before any value is changed.
func (p *Pool) RetrySpillsWith(retry func(write func() error) error) { p.spills.retry = retry }

// PauseSpills makes Spill do nothing, or work again. The owner of the values pauses it while
// it holds a lock that must not wait for the disk.
func (p *Pool) PauseSpills(paused bool) { p.spills.paused = paused }

// Spill stores the oldest dirty blocks if dirty blocks fill half the pool, and those of the
// pinned values if the ones that only a pin keeps may fill a quarter. Every change
// calls it first. That is safe in the middle of a command, because nothing
// in the file refers to the new blobs until a checkpoint does.
//
// If the write fails, the blocks stay in memory, since the command is already in the log and
// should finish. The next checkpoint reports the failure. Spill returns ErrCannotSpill only
// once those blocks are maxExcess past the limit.
func (p *Pool) Spill() error {
	for p.draft == nil && !p.spills.paused {
		dirty, maybePinned := p.dirty.bytes.Load(), p.spills.maybePinned.Load()
		store := (*Pool).storeOldest
		if maybePinned > max(p.limit/4, minPinnedSpill) {
			store = (*Pool).storeAllPinned
		} else if dirty <= max(p.limit/2, 4*chunk.Size) {
			return nil
		}
		excessive := dirty+maybePinned-p.limit > maxExcess
		if !excessive && time.Now().Before(p.spills.retryAt) {
			return nil
		}
		err := p.spills.retry(func() error { return store(p) })
		if err != nil && excessive {
			return fmt.Errorf("%w: %w", ErrCannotSpill, err)
		}
		if err != nil {
			p.spills.retryAt = time.Now().Add(time.Second)
		}
	}
	return nil
}

func (p *Pool) storeAllPinned() error {
	err := p.storePinned(0)
	if err == nil {
		p.spills.maybePinned.Store(0)
	}
	return err
}

func (p *Pool) storeOldest() error {
	oldest := p.oldestDirty()
	return p.writeBlobs(func(w *blobWriter) (err error) {
		for i := 0; i < len(oldest) && err == nil; i++ {
			err = w.store(oldest[i])
		}
		return err
	})
}

// oldestDirty returns about one step of dirty blocks. It passes over the nodes that have dirty
// children, since they would soon change again, and could bring any amount with them.
func (p *Pool) oldestDirty() (oldest []*block) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var passed []*block
	for b, size := p.dirty.ends.next, 0; b != &p.dirty.ends && size < saveStep; b = b.next {
		if n := b.node.Load(); n != nil && slices.ContainsFunc(n.blocks, isDirty) {
			passed = append(passed, b)
		} else {
			oldest, size = append(oldest, b), size+int(b.weight)
		}
	}
	if len(oldest) == 0 {
		return passed
	}
	for _, b := range passed {
		p.dirty.requeue(b)
	}
	return oldest
}

func isDirty(b *block) bool { return b != nil && !b.stored() }
