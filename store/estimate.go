package store

import (
	"github.com/bitfield/bitfield/internal/budget"
)

// Work other than reading chunks is counted as the bytes that take about as long to read.
const (
	lookupWork = 1 << 10 // finding a key, or a field in memory
	loadWork   = 8       // loading one byte of a root's weight
	planWork   = 64      // looking at a name or a count
	listWork   = 4 << 10 // listing a key

	// maxShortWork is the most work that a write does without releasing the lock.
	maxShortWork = 4 << 20
)

// maxOutput is the most bytes that one result of a command takes in a receipt.
const maxOutput = 11

// An estimate is an upper bound on what one step uses.
type estimate struct {
	work  int64 // bytes of chunks to read
	disk  int64 // bytes that it writes to the database file
	built int64 // the weight of the values that it builds
	// outlives means that the step's outputs keep its memory until the request ends.
	outlives bool
	// lasting means that it sets an expiry, which takes room until the key goes.
	lasting bool
	// repeats means that it is a Once which has run before, and so changes nothing.
	repeats bool
	// blocks means that it may wait for the disk.
	blocks bool
}

// long reports whether a write must let readers take the lock while it runs.
func (e *estimate) long() bool { return e.blocks || e.work > maxShortWork }

// limits bound the estimate of one step. Zero is no limit.
type limits struct{ work, disk int64 }

// check returns the error for an estimate that passes a limit, or nil.
func (l limits) check(e *estimate) error {
	switch {
	case l.work != 0 && e.work > l.work:
		return &budget.LimitError{Action: "read", Need: e.work, Limit: l.work, Flag: "--max-read"}
	case l.disk != 0 && e.disk > l.disk:
		return &budget.LimitError{Action: "write", Need: e.disk, Limit: l.disk, Flag: "--max-write"}
	}
	return nil
}

// An estimable command costs more than looking up its keys, and changing their entries.
type estimable interface {
	// estimate adds all that the command may use to e, including those look-ups.
	estimate(e *estimator)
}
