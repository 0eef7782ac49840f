package command

import (
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store"
)

var errLongRead = Errorf("the value has too many bytes to read at once: read up to 512 MiB at a time with GETRANGE, " +
	"or list the set bits with GET /v1/keys/{key}/ids over HTTP").wrap(store.ErrTooLarge)

// checkRead refuses a reply with n bytes of one value, if those are too many.
func checkRead(n int64) error {
	if n <= chunk.MaxNarrowLength {
		return nil
	}
	return errLongRead
}
