package datadir

import (
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/job"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wal"
)

// ErrQuota is the ErrDiskFull of a database that has reached Options.MaxDisk.
var ErrQuota = fmt.Errorf("%w: the data has reached its quota", ErrDiskFull)

const (
	// quotaSlack is the part of the quota that is left for the pages that any checkpoint
	// may add, however little it stores.
	quotaSlack = 16 * disk.PageSize
	// smallWrite is how many bytes must fit for the database to take any write, and so be ready.
	smallWrite = 16 << 10

	// The reserve always has a margin, with which keys can be deleted on a full disk. That
	// takes a log segment, and a checkpoint that lists the blobs and pages which become free.
	minMargin       = 1 << 20
	maxMarginGrowth = 16 << 20
)

// Space decides whether there is room for a write, in the quota and on the disk. It is safe
// for concurrent use, but only one goroutine may admit writes.
type Space struct {
	dir     *Dir
	keys    *keyspace.Keyspace
	maxDisk int64
	reserve *reserve
	status  *job.Status // of keeping the margin

	admitted atomic.Int64 // bytes for the batch that is on its way through the log
	tight    atomic.Bool  // the reserve has not fitted, so free pages should be given back
}

func newSpace(dir *Dir, keys *keyspace.Keyspace, opts Options) *Space {
	return &Space{dir: dir, keys: keys, maxDisk: opts.MaxDisk, reserve: newReserve(dir), status: job.NewStatus("reserving disk space", opts.Logger)}
}

// A Claim is the room that a write needs.
type Claim struct {
	Data   int64 // the most bytes that it adds to the file
	Record int64 // the bytes that it adds to the log
	// Grows is false for a write that is a way of freeing space. The quota does not apply to it.
	Grows bool
	// Deletes means that it adds nothing but what a deletion needs for a moment. It may use the margin.
	Deletes bool
}

// Admit adds a write to the batch that is being formed, if there is room for it. The check
// counts unsaved data at its largest, so after a refusal a checkpoint may make room.
func (s *Space) Admit(c Claim) error {
	before := s.admitted.Load()
	if c.Grows {
		if err := s.checkQuota(before + c.Data); err != nil {
			return err
		}
	}
	s.admitted.Store(before + c.Data)
	err := s.setAside(s.needed() + max(c.Record, smallWrite-c.Data))
	if err == nil || c.Deletes && s.marginHolds(before+c.Data+c.Record) {
		return nil
	}
	s.admitted.Store(before)
	return err
}

// marginHolds reports whether the margin has room for n bytes beside all that is unsaved. Half of
// its part for lists is kept for the blobs that the deleted values leave.
func (s *Space) marginHolds(n int64) bool {
	unsaved := s.keys.Unsaved()
	return unsaved.Chunks+unsaved.Entries+n <= minMargin/4+listMargin(s.dir.File.Used())/2
}

// EndBatch says that the admitted writes have been applied, or have failed.
func (s *Space) EndBatch() { s.admitted.Store(0) }

// CheckScratch returns an error if a scratch file of so many bytes would not fit in the quota.
func (s *Space) CheckScratch(bytes int64) error {
	if left := s.quotaLeft(); s.maxDisk != 0 && bytes > left {
		return s.quotaError(bytes, left)
	}
	return nil
}

func (s *Space) checkQuota(adding int64) error {
	if s.maxDisk == 0 {
		return nil
	}
	if left := s.quotaLeft() - storedSize(s.keys.Unsaved()); adding > left || left < smallWrite {
		return s.quotaError(adding, left)
	}
	return nil
}

// quotaLeft returns the part of the quota that the file leaves, before unsaved data is counted.
func (s *Space) quotaLeft() int64 { return s.maxDisk - quotaSlack - s.dir.File.Used() }

func (s *Space) quotaError(adding, left int64) error {
	if left < smallWrite {
		adding, left = 0, 0
	}
	return fmt.Errorf("%w: %w", ErrQuota, &budget.QuotaError{Adding: adding, Left: left, Quota: s.maxDisk})
}

// storedSize bounds what unsaved data takes in the file. A chunk may take twice its size, and a
// key may go into two indexes.
func storedSize(unsaved keyspace.Unsaved) int64 {
	return 2*unsaved.Chunks + unsaved.Entries + 2*(disk.NameSize(unsaved.Names)-disk.NameSize(0))
}

// needed returns what the reserve should hold.
func (s *Space) needed() int64 {
	unsaved := s.keys.Unsaved()
	nextSegment := min(2*unsaved.Log, wal.MaxSegment) // The log fills it in the background, whenever there is room.
	return s.margin() + nextSegment + storedSize(unsaved) + s.admitted.Load()
}

func (s *Space) margin() int64 {
	used := s.dir.File.Used()
	return minMargin + min(used, disk.MaxCopied) + listMargin(used) + used/100
}

// listMargin is the part of the margin for the lists of keys and blobs that a checkpoint deletes.
func listMargin(used int64) int64 { return min(used/4, maxMarginGrowth) }

// setAside makes the reserve hold n bytes.
func (s *Space) setAside(n int64) error {
	if n <= s.reserve.size.Load() {
		return nil
	}
	err := s.reserve.grow(n + min(n/4, maxMarginGrowth)) // so that the next writes fit as well
	if fsutil.IsFull(err) {
		s.tight.Store(true)
		err = s.reserve.grow(n)
	}
	if fsutil.IsFull(err) {
		return Classify(err)
	}
	return nil // After any other failure the write goes on, and meets the failure itself if it matters.
}

// Retry calls write. If that finds the disk full, Retry releases the reserve and calls it again.
func (s *Space) Retry(write func() error) error {
	err := write()
	if !errors.Is(Classify(err), ErrDiskFull) {
		return err
	}
	s.tight.Store(true)
	return s.reserve.use(write)
}

// Trim shrinks the reserve to what is needed now.
func (s *Space) Trim() { s.reserve.shrink(s.needed) }

// Short reports whether the reserve lacks some of its margin.
func (s *Space) Short() bool { return s.reserve.lacks(s.margin()) }

// GiveBack has the next checkpoint return the file's free pages to the filesystem.
func (s *Space) GiveBack() { s.tight.Store(true) }

// adjust brings the reserve to its proper size, at the start and after each checkpoint. Idle means
// that the checkpoint had nothing to store.
func (s *Space) adjust(idle bool) {
	var err error
	if s.tight.Load() && s.hasFreePages() {
		s.tight.Store(false)
		err = s.dir.File.ReleaseFreePages()
	}
	if size, needed := s.reserve.size.Load(), s.needed(); size > 2*needed && (idle || s.tight.Load() || size > needed+8*maxMarginGrowth) {
		s.Trim()
	}
	full := s.setAside(s.margin() + smallWrite)
	if full != nil { // What room there is must still be kept from other programs.
		s.reserve.growToward(s.margin())
	}
	s.status.Report(errors.Join(full, Classify(err)))
}

// hasFreePages reports whether the file takes much more of the disk than it uses.
func (s *Space) hasFreePages() bool {
	allocated, err := fsutil.Allocated(s.dir.entry(FileName))
	used := s.dir.File.Used()
	return err == nil && allocated-used > minMargin/4+used/1000
}

// Err returns the reason why not even a small write has room, or nil.
func (s *Space) Err() error {
	if s.maxDisk != 0 && s.quotaLeft() < smallWrite {
		return s.quotaError(0, 0)
	}
	if err := s.status.Err(); errors.Is(err, ErrDiskFull) {
		return err
	}
	return nil
}
