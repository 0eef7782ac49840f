package command

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store"
)

// MaxRead is the most bytes of one value that a reply may hold. It is the longest value that
// Redis's offsets can make, with a 64-bit field that starts at the last of them.
const MaxRead = engine.MaxLength + 8

var errLongRead = Errorf("the value has too many bytes to read at once: read up to 512 MiB at a time with GETRANGE, " +
	"or list the set bits with GET /v1/keys/{key}/ids over HTTP").wrap(store.ErrTooLarge)

// checkRead refuses a reply with n bytes of one value, if those are too many.
func checkRead(n int64) error {
	if n <= MaxRead {
		return nil
	}
	return errLongRead
}
