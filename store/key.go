package store

import (
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// MaxKeyLength is the most bytes in a key's name.
const MaxKeyLength = keyspace.MaxNameLength

// Key names a value. Make one with ParseKey or PrivateKey. A Key that was converted from a
// string is refused with ErrInvalidKey.
type Key string

// keyMark starts every Key, before its internal form. It is no part of any UTF-8 text, so a
// name that is used as a Key by mistake cannot be taken for one.
const keyMark = "\xff"

// notAKey is the internal form of a Key that lacks the mark. It lies in no space.
const notAKey = "?"

// everyKey is the prefix of the keys from ParseKey.
const everyKey Key = keyMark + keyspace.Public

// ParseKey returns the key with the given name, which may hold any bytes.
func ParseKey[S string | []byte](name S) (Key, error) {
	if len(name) == 0 || len(name) > MaxKeyLength {
		return "", ErrInvalidKey
	}
	return everyKey + Key(name), nil
}

// PrivateKey returns a key that users cannot name, list or flush.
func PrivateKey(name string) Key { return Key(keyMark + keyspace.Private + name) }

// Name returns the name from which k was made.
func (k Key) Name() string { return k.internal().Name() }

// internal returns k as the packages below this one know it, and as the log holds it. Key is
// not an alias of their type, because that would publish all of its methods.
func (k Key) internal() keyspace.Key {
	switch {
	case k == "":
		return ""
	case len(k) == 1 || k[0] != keyMark[0]:
		return notAKey
	}
	return keyspace.Key(k[1:])
}

// external reverses Key.internal.
func external[S ~string | ~[]byte](internal S) Key {
	if len(internal) == 0 {
		return ""
	}
	return keyMark + Key(internal)
}

func fromInternal(internal []keyspace.Key) []Key {
	keys := make([]Key, len(internal))
	for i, key := range internal {
		keys[i] = external(key)
	}
	return keys
}

func (k *Key) code(c *wire.Codec) {
	if !c.Decoding() {
		internal := k.internal()
		wire.Bytes(c, &internal)
		return
	}
	var internal []byte
	wire.Bytes(c, &internal)
	*k = external(internal)
}

func codeKeys(c *wire.Codec, keys *[]Key) {
	wire.Len(c, keys)
	for i := range *keys {
		(*keys)[i].code(c)
	}
}
