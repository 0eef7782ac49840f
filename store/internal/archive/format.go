package archive

import (
	"fmt"

	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

const (
	magic    = "BITFIELD BACKUP\n"
	maxFrame = 16 << 20
)

// Contents describes a store or a backup.
type Contents struct {
	Keys  int64 // public ones
	Bytes int64 // of all values, as they are encoded
}

// A keyHeader is what an archive says of a key before its chunks.
type keyHeader struct {
	key       keyspace.Key
	version   uint64
	expiresAt int64
	length    int64
}

func (h *keyHeader) code(c *wire.Codec) {
	wire.Bytes(c, &h.key)
	wire.Uint(c, &h.version)
	wire.Uint(c, &h.expiresAt)
	wire.Uint(c, &h.length)
	c.Require(h.key.Valid() && h.length <= value.MaxLength)
}

// Damaged returns the error for an archive that is unsound for the given reason.
func Damaged(reason string) error {
	return fmt.Errorf("the backup is damaged: %s; use another copy", reason)
}
