package store

import "github.com/bitfield/bitfield/store/internal/wire"

// MaxKeyLength is the most bytes in a key's name.
const MaxKeyLength = 1024

// Key names a value. Make one with ParseKey: its first byte is not part of the
// name, but tells users' keys from those that the server keeps for itself.
type Key string

const (
	publicSpace  = "k"
	privateSpace = "p"
)

// ParseKey returns the key with the given name, which may hold any bytes.
func ParseKey[S string | []byte](name S) (Key, error) {
	if len(name) == 0 || len(name) > MaxKeyLength {
		return "", ErrInvalidKey
	}
	return Key(publicSpace + string(name)), nil
}

// PrivateKey returns a key that users cannot name, list or flush.
func PrivateKey(name string) Key { return Key(privateSpace + name) }

// Name returns the name from which k was made.
func (k Key) Name() string { return string(k[min(1, len(k)):]) }

func (k Key) public() bool { return k[0] == publicSpace[0] }

// valid allows for private names that are built around a public one.
func (k Key) valid() bool {
	return len(k) > 1 && len(k) <= 2*MaxKeyLength && (k.public() || k[0] == privateSpace[0])
}

func codeKeys(c *wire.Codec, keys *[]Key) {
	wire.Len(c, keys)
	for i := range *keys {
		wire.Bytes(c, &(*keys)[i])
	}
}
