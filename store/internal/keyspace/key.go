package keyspace

import (
	"fmt"
	"hash/maphash"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// MaxNameLength is the most bytes in the name of a public key.
const MaxNameLength = 32_000

// maxKeyLength leaves room for a private name that contains a public one, and is within
// bbolt's 32,768 bytes even with the time that the index of expiries puts before it.
const maxKeyLength = MaxNameLength + 512

// ErrInvalidKey reports a key that is empty, too long or in neither space.
var ErrInvalidKey = fmt.Errorf("a key must have 1 to %d bytes", MaxNameLength)

var errNoSpace = fmt.Errorf("%w, and be made by ParseKey or PrivateKey", ErrInvalidKey)

// Key is one byte that gives its space, and then a name.
type Key string

// The spaces. Users name, list and flush only public keys. Public is the space of database 0,
// and Space gives those of the others, which sort after both of these.
const (
	Public  = "k"
	Private = "p"
)

// Databases is how many spaces of public keys there are.
const Databases = 16

const databaseSpaces = Public + "\x81\x82\x83\x84\x85\x86\x87\x88\x89\x8a\x8b\x8c\x8d\x8e\x8f"

// Space returns the prefix of a database's keys.
func Space(database int) Key { return Key(databaseSpaces[database : database+1]) }

// Name returns k without its space.
func (k Key) Name() string { return string(k[min(1, len(k)):]) }

// IsPublic reports whether k, which must not be empty, is in some database.
func (k Key) IsPublic() bool { return k[0] == Public[0] || k[0] > 0x80 && k[0] < 0x80+Databases }

// Database returns the number of a public key's database.
func (k Key) Database() int {
	if k[0] == Public[0] {
		return 0
	}
	return int(k[0] % Databases)
}

var hashSeed = maphash.MakeSeed()

// hash differs from one process to the next, so it must not be stored.
func (k Key) hash() uint64 { return maphash.String(hashSeed, string(k)) }

// Valid reports whether k may be stored.
func (k Key) Valid() bool { return len(k) > 1 && len(k) <= maxKeyLength && k.hasSpace() }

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
