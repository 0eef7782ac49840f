package datadir

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bitfield/bitfield/store/internal/job"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

const (
	// Checkpoints come every checkpointInterval, or more rarely if they would
	// otherwise take over a tenth of the time. A backlog brings one forward.
	checkpointInterval    = time.Second
	maxCheckpointInterval = 30 * time.Second

	// A checkpoint starts when the unsaved log or the unsaved keys pass these sizes, and
	// writers wait for it at twice as much. That bounds memory and the time of a replay.
	// The size for keys grows with the cache, so that a key written often is saved seldom.
	logBacklog     = 64 << 20
	minKeysBacklog = 16 << 20
)

// Checkpointer decides when to write checkpoints, and writes them. It is safe for
// concurrent use.
type Checkpointer struct {
	dir       *Dir
	keys      *keyspace.Keyspace
	space     *Space
	cacheSize int64

	wake   chan struct{} // asks for a checkpoint now
	ended  chan struct{} // signalled after each attempt in the background
	quit   chan struct{}
	worker sync.WaitGroup
	status *job.Status
	count  atomic.Uint64

	mu      sync.Mutex           // allows one checkpoint at a time, and guards the rest
	index   uint64               // of the last batch that the file holds
	pending *keyspace.Checkpoint // frozen but not committed
}

func newCheckpointer(space *Space, index uint64, opts Options) *Checkpointer {
	return &Checkpointer{
		dir: space.dir, keys: space.keys, space: space, cacheSize: opts.CacheSize, index: index,
		wake: make(chan struct{}, 1), ended: make(chan struct{}, 1), quit: make(chan struct{}),
		status: job.NewStatus("the checkpoint", opts.Logger),
	}
}

// Start writes checkpoints in the background, until Stop.
func (c *Checkpointer) Start() {
	c.space.adjust(false)
	c.worker.Go(c.loop)
}

// Stop waits for a background checkpoint that is running. Run still works afterwards.
func (c *Checkpointer) Stop() {
	close(c.quit)
	c.worker.Wait()
}

func (c *Checkpointer) loop() {
	for pause := checkpointInterval; ; {
		wake := c.wake
		if c.Err() != nil { // A failing disk is tried at a steady pace, whoever asks.
			wake, pause = nil, checkpointInterval
		}
		select {
		case <-c.quit:
			return
		case <-wake:
		case <-time.After(pause):
		}
		start := time.Now()
		c.status.Report(Classify(c.Run()))
		job.Signal(c.ended)
		pause = min(max(9*time.Since(start), checkpointInterval), maxCheckpointInterval)
	}
}

// Err returns the error of the latest background checkpoint, or nil if it worked.
func (c *Checkpointer) Err() error { return c.status.Err() }

// Count returns how many checkpoints have been committed.
func (c *Checkpointer) Count() uint64 { return c.count.Load() }

// Wake asks for a background checkpoint now.
func (c *Checkpointer) Wake() { job.Signal(c.wake) }

// WakeIfDue asks for a background checkpoint if enough is unsaved.
func (c *Checkpointer) WakeIfDue() {
	if c.hasBacklog(1) || c.keys.Unsaved().Chunks > max(c.cacheSize/3, 1<<20) {
		c.Wake()
	}
}

// FarBehind reports whether so much is unsaved that no more batches should be applied.
func (c *Checkpointer) FarBehind() bool { return c.hasBacklog(2) }

// Hurry is Wake, and returns a channel that is signalled after an attempt. Only the one
// goroutine that applies batches may wait on it.
func (c *Checkpointer) Hurry() (attempted <-chan struct{}) {
	c.Wake()
	return c.ended
}

// hasBacklog reports whether the unsaved data is over n times what starts a checkpoint.
func (c *Checkpointer) hasBacklog(n int64) bool {
	unsaved := c.keys.Unsaved()
	return unsaved.Log > n*logBacklog || unsaved.Entries > n*max(minKeysBacklog, c.cacheSize/4)
}

// Run brings the file up to the present. It first completes a checkpoint that failed.
func (c *Checkpointer) Run() error {
	release, err := c.RunAndHold()
	release()
	return err
}

// RunUnlessFailing is Run for a caller that may come often. While checkpoints fail, it returns
// their error and leaves the next try to the background.
func (c *Checkpointer) RunUnlessFailing() error {
	err := c.Err()
	if err == nil {
		err = Classify(c.Run())
		c.status.Report(err)
	}
	return err
}

// RunAndHold is Run, but no later checkpoint starts until release is called. Call release
// after an error too. Repeating it is harmless.
func (c *Checkpointer) RunAndHold() (release func(), err error) {
	c.mu.Lock()
	before := c.index
	err = c.space.Retry(c.runLocked)
	if err == nil {
		c.space.adjust(c.index == before)
	}
	return sync.OnceFunc(c.mu.Unlock), err
}

func (c *Checkpointer) runLocked() (err error) {
	if err := c.commitPending(); err != nil {
		return err
	}
	c.pending, err = c.keys.Freeze(c.index)
	if err != nil {
		return err
	}
	if err := c.commitPending(); err != nil {
		return err
	}
	return errors.Join(c.dir.trimLog(c.index), c.keys.Pool().Sweep())
}

func (c *Checkpointer) commitPending() error {
	if c.pending == nil {
		return nil
	}
	if err := c.pending.Commit(c.dir.File); err != nil {
		return err
	}
	c.keys.Saved(c.pending)
	c.index, c.pending = c.pending.Index(), nil
	c.count.Add(1)
	return nil
}
