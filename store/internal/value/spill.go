package value

import (
	"errors"
	"fmt"
	"time"

	"github.com/bitfield/bitfield/internal/chunk"
)

// maxExcess is how far dirty chunks may pass the pool's limit while they cannot be stored.
const maxExcess = 32 << 20

// ErrCannotSpill reports that a change would need more memory than the pool may take,
// because dirty chunks cannot be stored.
var ErrCannotSpill = errors.New("changed data fills the cache, and cannot be written")

// spills is the state of Spill. It belongs to whoever changes the pool's values.
type spills struct {
	paused  bool
	retryAt time.Time // when to try again after a failure
	retry   func(write func() error) error
}

// RetrySpillsWith has each write of Spill made through retry, which may free disk space and
// try again. Call it before any value is changed.
func (p *Pool) RetrySpillsWith(retry func(write func() error) error) { p.spills.retry = retry }

// PauseSpills makes Spill do nothing, or work again. The owner of the values pauses it while
// it holds a lock that must not wait for the disk.
func (p *Pool) PauseSpills(paused bool) { p.spills.paused = paused }

// Spill stores the oldest dirty chunks if dirty chunks fill half the pool. Every change that
// adds a dirty chunk calls it first. That is safe in the middle of a command, because nothing
// in the file refers to the new blobs until a checkpoint does.
//
// If the write fails, the chunks stay in memory, since the command is already in the log and
// should finish. The next checkpoint reports the failure. Spill returns ErrCannotSpill only
// once those chunks are maxExcess past the limit.
func (p *Pool) Spill() error {
	for !p.spills.paused && p.dirty.bytes.Load() > max(p.limit/2, 4*chunk.Size) {
		excessive := p.dirty.bytes.Load()-p.limit > maxExcess
		if !excessive && time.Now().Before(p.spills.retryAt) {
			return nil
		}
		err := p.storeOldest()
		if err != nil && excessive {
			return fmt.Errorf("%w: %w", ErrCannotSpill, err)
		}
		if err != nil {
			p.spills.retryAt = time.Now().Add(time.Second)
		}
	}
	return nil
}

func (p *Pool) storeOldest() error {
	var oldest []*piece
	p.mu.Lock()
	for pc := p.dirty.ends.next; pc != &p.dirty.ends && len(oldest) < saveStep; pc = pc.next {
		oldest = append(oldest, pc)
	}
	p.mu.Unlock()
	if p.spills.retry == nil {
		return p.storeStep(oldest)
	}
	return p.spills.retry(func() error { return p.storeStep(oldest) })
}
