package store

import (
	"unsafe"

	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// MaxKeyLength is the most bytes in a key's name.
const MaxKeyLength = keyspace.MaxNameLength

// Databases is how many separate sets of keys a store has. They are numbered from 0.
const Databases = keyspace.Databases

var errNoDatabase = invalid("a database has a number from 0 to %d", Databases-1)

func isDatabase(n int) bool { return n >= 0 && n < Databases }

// Key names a value. Make one with ParseKey, ParseKeyIn or PrivateKey. A Key that was converted
// from a string is refused with ErrInvalidKey.
type Key string

// keyMark starts every Key, before its internal form. It is no part of any UTF-8 text, so a
// name that is used as a Key by mistake cannot be taken for one.
const keyMark = "\xff"

// notAKey is the internal form of a Key that lacks the mark. It lies in no space.
const notAKey = "?"

// ParseKey returns the key of database 0 with the given name, which may hold any bytes.
func ParseKey[S string | []byte](name S) (Key, error) { return ParseKeyIn(0, name) }

// ParseKeyIn is ParseKey for any database.
func ParseKeyIn[S string | []byte](database int, name S) (Key, error) {
	switch {
	case !isDatabase(database):
		return "", errNoDatabase
	case len(name) == 0 || len(name) > MaxKeyLength:
		return "", ErrInvalidKey
	}
	key := make([]byte, 2+len(name)) // This is faster than joining the strings.
	key[0], key[1] = keyMark[0], keyspace.Space(database)[0]
	copy(key[2:], name)
	return Key(unsafe.String(&key[0], len(key))), nil
}

// everyKeyIn returns the use of all the keys of a database.
func everyKeyIn(database int) keyUse {
	if !isDatabase(database) { // The command will be refused.
		database = 0
	}
	return keyUse{key: external(keyspace.Space(database)), prefix: true}
}

// PrivateKey returns a key that users cannot name, list or flush.
func PrivateKey(name string) Key { return Key(keyMark + keyspace.Private + name) }

// Name returns the name from which k was made.
func (k Key) Name() string { return k.internal().Name() }

// Database returns the number of k's database. It is -1 for a key that lies in none.
func (k Key) Database() int {
	if internal := k.internal(); internal != "" && internal.IsPublic() {
		return internal.Database()
	}
	return -1
}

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
