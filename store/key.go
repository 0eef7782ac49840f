package store

import "github.com/bitfield/bitfield/store/internal/keyspace"

// MaxKeyLength is the most bytes in a key's name.
const MaxKeyLength = keyspace.MaxNameLength

// Key names a value. Make one with ParseKey, and never from a string directly: its first
// byte is not part of the name, but tells users' keys from the server's private ones.
type Key string

// ParseKey returns the key with the given name, which may hold any bytes.
func ParseKey[S string | []byte](name S) (Key, error) {
	if len(name) == 0 || len(name) > MaxKeyLength {
		return "", ErrInvalidKey
	}
	return Key(keyspace.Public + string(name)), nil
}

// PrivateKey returns a key that users cannot name, list or flush.
func PrivateKey(name string) Key { return Key(keyspace.Private + name) }

// Name returns the name from which k was made.
func (k Key) Name() string { return k.internal().Name() }

// internal returns k as the packages below this one know it. Key is not an alias of their
// type, because that would publish all of its methods.
func (k Key) internal() keyspace.Key { return keyspace.Key(k) }

func fromInternal(internal []keyspace.Key) []Key {
	keys := make([]Key, len(internal))
	for i, key := range internal {
		keys[i] = Key(key)
	}
	return keys
}
