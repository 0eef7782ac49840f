package command

import (
	"context"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store"
)

// MaxRead is the most bytes of one value that a reply may hold. It is the longest value that
// Redis's offsets can make, with a 64-bit field that starts at the last of them.
const MaxRead = engine.MaxLength + 8

// checkRead refuses a reply with n bytes of one value, if those are too many.
func checkRead(n int64) error {
	if n <= MaxRead {
		return nil
	}
	return Errorf("%d bytes are too many to read at once: read up to 512 MiB at a time with GETRANGE, "+
		"or list the set bits with GET /v1/keys/{key}/ids over HTTP", n).wrap(store.ErrTooLarge)
}

// replacesValue reports whether c both shows a value and overwrites or deletes it.
func (c Call) replacesValue() bool { return c.get != nil && c.cmd != nil }

// Precheck refuses a call that would destroy a value which is too long for its reply. Call it
// just before the step; [Run] does so itself. It cannot see a write that comes between
// the two, or earlier in the step.
func (c Call) Precheck(ctx context.Context, st *store.Store) error {
	if !c.replacesValue() {
		return nil
	}
	stat := store.Stat{Key: c.get.Key}
	if err := st.Do(store.Local(ctx), &stat); err != nil {
		return err
	}
	return checkRead(stat.Info.Length)
}
