package store

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/value"
)

const (
	// Checkpoints come every checkpointInterval, or more rarely if they would
	// otherwise take over a tenth of the time. A backlog brings one forward.
	checkpointInterval    = time.Second
	maxCheckpointInterval = 30 * time.Second

	// A checkpoint starts at these backlogs, and writers wait for it at twice
	// as much. They bound memory, and the time that a replay takes. That of keys
	// grows with the cache, so that a key written often is saved seldom.
	logBacklog     = 64 << 20
	minKeysBacklog = 16 << 20
)

// A checkpointer is the state of the goroutine that writes checkpoints.
type checkpointer struct {
	wake    chan struct{} // asks for a checkpoint now
	ended   chan struct{} // signalled after each attempt
	quit    chan struct{}
	worker  sync.WaitGroup
	failure failure
	logged  atomic.Int64 // bytes of log that no checkpoint covers
	done    atomic.Uint64

	mu      sync.Mutex  // allows one checkpoint at a time, and guards the rest
	index   uint64      // of the last batch that the file holds
	pending *checkpoint // taken but not committed
}

// A checkpoint is the keys that changed up to one moment, frozen.
type checkpoint struct {
	disk.Checkpoint
	index    uint64
	logged   int64
	saver    *value.Saver
	entries  []*entry       // one for each update
	versions []uint64       // likewise
	values   []*value.Value // likewise; nil for a deletion
}

// add includes a key, or its deletion if v is nil.
func (cp *checkpoint) add(key Key, version uint64, expiresAt int64, v *value.Value) {
	if v != nil {
		v = v.Freeze()
	}
	cp.Updates = append(cp.Updates, disk.Update{Name: string(key), Record: disk.Record{ExpiresAt: expiresAt}})
	cp.versions, cp.values = append(cp.versions, version), append(cp.values, v)
}

// commit writes the chunks in bounded steps, then switches to them and records
// the log's position in one transaction. After an error it may be called again.
func (cp *checkpoint) commit(file *disk.File) error {
	directories, err := cp.saver.Save(cp.values)
	if err != nil {
		return err
	}
	commit := cp.Checkpoint
	commit.Updates, commit.Adopted, commit.Released = slices.Clone(cp.Updates), cp.saver.Adopted, cp.saver.Released
	for i, directory := range directories {
		if directory != nil {
			commit.Updates[i].Body = joinRecord(cp.versions[i], directory)
		}
	}
	if err := file.Commit(&commit); err != nil {
		return err
	}
	cp.saver.Committed()
	return nil
}

func (c *checkpointer) init(index uint64) {
	c.wake, c.ended, c.quit = make(chan struct{}, 1), make(chan struct{}, 1), make(chan struct{})
	c.index = index
}

func (c *checkpointer) close() {
	close(c.quit)
	c.worker.Wait()
}

func (s *Store) startCheckpointing() {
	c := &s.checkpoints
	c.worker.Go(func() {
		for pause := checkpointInterval; ; {
			wake := c.wake
			if c.failure.get() != nil {
				wake, pause = nil, checkpointInterval
			}
			select {
			case <-c.quit:
				return
			case <-wake:
			case <-time.After(pause):
			}
			start := time.Now()
			s.report(&c.failure, "the checkpoint", diskError(s.checkpoint()))
			signal(c.ended)
			pause = min(max(9*time.Since(start), checkpointInterval), maxCheckpointInterval)
		}
	})
}

// backlog reports whether the work for a checkpoint is over n times its trigger.
func (s *Store) backlog(n int64) bool {
	return s.checkpoints.logged.Load() > n*logBacklog || s.keys.unsavedWeight.Load() > n*max(minKeysBacklog, s.opts.CacheSize/4)
}

func (s *Store) wantsCheckpoint() bool {
	_, dirty := s.pool.Usage()
	return s.backlog(1) || dirty > max(s.opts.CacheSize/3, 1<<20)
}

// awaitRoom holds writes back while checkpoints are far behind, and refuses
// them while checkpoints fail.
func (s *Store) awaitRoom() error {
	for {
		if err := s.checkpoints.failure.get(); err != nil || !s.backlog(2) {
			return err
		}
		signal(s.checkpoints.wake)
		<-s.checkpoints.ended
	}
}

// checkpoint brings the file up to the present. A failed one is resumed first.
func (s *Store) checkpoint() error {
	s.checkpoints.mu.Lock()
	defer s.checkpoints.mu.Unlock()
	return s.checkpointLocked()
}

func (s *Store) checkpointLocked() error {
	c := &s.checkpoints
	if err := s.commitPending(); err != nil {
		return err
	}
	if err := s.takeCheckpoint(); err != nil {
		return err
	}
	if err := s.commitPending(); err != nil {
		return err
	}
	return errors.Join(s.dir.trimLog(c.index), s.pool.Sweep())
}

// takeCheckpoint freezes what has changed, if anything, as the pending checkpoint.
func (s *Store) takeCheckpoint() error {
	s.applying.Lock()
	defer s.applying.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.halted != nil || (s.state.index == s.checkpoints.index && !s.pool.HasRetired()) {
		return s.halted
	}
	cp := &checkpoint{
		index:   s.state.index,
		logged:  s.checkpoints.logged.Load(),
		saver:   s.pool.NewSaver(),
		entries: s.keys.takeDirty(),
	}
	n := len(cp.entries)
	cp.State = s.state.encode()
	cp.Updates, cp.versions, cp.values = make([]disk.Update, 0, n), make([]uint64, 0, n), make([]*value.Value, 0, n)
	for _, e := range cp.entries {
		cp.add(e.key, e.version, e.expiresAt, e.value)
	}
	s.checkpoints.pending = cp
	return nil
}

func (s *Store) commitPending() error {
	c := &s.checkpoints
	cp := c.pending
	if cp == nil {
		return nil
	}
	if err := cp.commit(s.dir.file); err != nil {
		return err
	}
	const step = 1024 // entries for each turn at the lock
	for from := 0; from < len(cp.entries); from += step {
		s.mu.Lock()
		for i := from; i < min(from+step, len(cp.entries)); i++ {
			s.keys.saved(cp.entries[i], cp.values[i] != nil)
		}
		s.mu.Unlock()
	}
	c.pending, c.index = nil, cp.index
	c.logged.Add(-cp.logged)
	c.done.Add(1)
	return nil
}
