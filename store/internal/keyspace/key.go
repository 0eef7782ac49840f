package keyspace

import (
	"fmt"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// MaxNameLength is the most bytes in the name of a public key.
const MaxNameLength = 1024

// ErrInvalidKey reports a key that is empty, too long or in neither space.
var ErrInvalidKey = fmt.Errorf("a key must have 1 to %d bytes", MaxNameLength)

var errNoSpace = fmt.Errorf("%w, and be made by ParseKey or PrivateKey", ErrInvalidKey)

// Key is one byte that gives its space, and then a name.
type Key string

// The spaces. Users name, list and flush only public keys.
const (
	Public  = "k"
	Private = "p"
)

// Name returns k without its space.
func (k Key) Name() string { return string(k[min(1, len(k)):]) }

// IsPublic reports whether k, which must not be empty, is in the public space.
func (k Key) IsPublic() bool { return k[0] == Public[0] }

// Valid reports whether k may be stored. The bound is twice MaxNameLength, because
// a private name may contain a public one.
func (k Key) Valid() bool {
	return len(k) > 1 && len(k) <= 2*MaxNameLength && k.hasSpace()
}

func (k Key) hasSpace() bool { return k != "" && (k.IsPublic() || k[0] == Private[0]) }

// check returns the reason why k is not Valid, or nil.
func (k Key) check() error {
	switch {
	case k.Valid():
		return nil
	case k.hasSpace():
		return ErrInvalidKey
	}
	return errNoSpace
}

// CodeKeys encodes or decodes a list of keys.
func CodeKeys[K ~string](c *wire.Codec, keys *[]K) {
	wire.Len(c, keys)
	for i := range *keys {
		wire.Bytes(c, &(*keys)[i])
	}
}
