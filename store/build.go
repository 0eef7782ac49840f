package store

import (
	"fmt"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// The bounds in this file are decided while a step runs, and again when it is replayed. So they
// are part of the format, and must not change.

// MaxBuilds is how many values of the greatest weight one step may build.
// Past that, a command that would build one more fails with ErrTooLarge.
const MaxBuilds = 8

// The weight of a value is the memory that its index took in format 1.
const (
	mixedWeight = 240
	fullWeight  = 16

	maxBuilt = MaxBuilds * (chunk.MaxNarrowLength / chunk.Size * mixedWeight)
)

// maxFilled is how many chunks one command may fill with set bits that it takes from no key.
// That is over 2^39 bits.
const maxFilled = 1 << 24

var errFillsTooMuch = fmt.Errorf("%w: one command may set %d bits by ranges, by NOT or by comparisons that zeros pass", ErrTooLarge, int64(maxFilled*chunk.Bits))

// Builds returns how many whole values commands may build from others, as BitOp and Copy
// do. A step stays within MaxBuilds for certain if this number does.
func Builds(commands ...Command) int { return totalCost(commands).builds }

// weight returns that of a value with the given size and last chunk. A wide value weighs no more
// than the heaviest narrow one.
func weight(size value.Size, lastChunk int64) int64 {
	const base, pageChunks, pageWeight = 128, 256, 8
	narrow := value.Chunks(chunk.MaxNarrowLength)
	pages := (min(lastChunk, narrow-1) + pageChunks) / pageChunks
	return base + pages*pageWeight + min(size.Mixed*mixedWeight+(size.Chunks-size.Mixed)*fullWeight, narrow*mixedWeight)
}

// build returns the new live value that newValue makes. It releases the lock, so the caller must
// Keep the entries that it will change.
func (tx *txn) build(newValue func() (*value.Value, error)) (v *value.Value, err error) {
	if tx.built >= maxBuilt {
		return nil, fmt.Errorf("%w: one step may compute %d values of the greatest size", ErrTooLarge, MaxBuilds)
	}
	err = tx.Unlocked(func() (err error) {
		v, err = newValue()
		if err == nil {
			tx.built += weight(v.Size(), v.LastChunk())
		}
		return err
	})
	return v, err
}

// countBuild adds a value to those that MaxBuilds bounds.
func (e *estimator) countBuild(result value.Size) {
	// Past this, the command would fail after the log, and leave its step half done.
	if e.limits != (limits{}) && e.err == nil && e.built >= maxBuilt {
		e.err = &budget.LimitError{Action: "build indexes of", Need: e.built, Limit: maxBuilt}
	}
	e.built += weight(result, value.Chunks(result.Length)-1)
}

// build adds making a new value, chunk by chunk.
func (e *estimator) build(result value.Size) {
	e.work += result.Work() + result.Chunks*lookupWork
	e.disk += result.Disk
	e.blocks = true
	e.reserve(result.Weight())
	e.countBuild(result)
}

// refuseFill refuses a step with a command that would fill more than maxFilled chunks.
func (e *estimator) refuseFill(chunks int64) {
	if e.err == nil {
		e.err = &budget.LimitError{Action: "set, by a NOT, by ranges or by a comparison that zeros pass,", Need: chunks * chunk.Size, Limit: maxFilled * chunk.Size}
	}
}
