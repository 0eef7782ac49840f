package disk

import (
	"bytes"
	"cmp"
	"encoding/binary"

	bolt "go.etcd.io/bbolt"

	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// Record is what the file holds for a key.
type Record struct {
	ExpiresAt int64 // Unix milliseconds, or 0
	Body      []byte
}

// A link is a record in the keys bucket. Each carries a hash of the next name,
// so that "no such key" is verified too: damage that hides a record breaks the
// chain across the gap.
type link struct {
	Record
	name []byte
	next uint32
}

// headName starts the chain. Every other name sorts after it.
var headName = []byte{0}

func nameHash(name []byte) uint32 { return fsutil.Checksum(0, name) }

func putRecord(keys *bolt.Bucket, l link) error {
	body := be.AppendUint32(make([]byte, 0, 14+len(l.Body)), l.next)
	body = binary.AppendVarint(body, l.ExpiresAt)
	return putSealed(keys, l.name, append(body, l.Body...))
}

func (f *File) decodeLink(name, sealed []byte) (link, error) {
	if body, ok := unseal(name, sealed); ok && len(body) > 4 {
		if expiresAt, n := binary.Varint(body[4:]); n > 0 {
			return link{Record{expiresAt, body[4+n:]}, name, be.Uint32(body)}, nil
		}
	}
	return link{}, f.Corrupt("the record of key %.80q fails its checksum", name)
}

// seek returns name's record or, if there is none, the one before its place.
// It leaves the cursor on the record that it returns.
func (f *File) seek(c *bolt.Cursor, name []byte) (l link, found bool, err error) {
	after, sealed := c.Seek(name)
	if bytes.Equal(after, name) {
		l, err = f.decodeLink(after, sealed)
		return l, true, err
	}
	if after == nil {
		l, err = f.decodeLink(c.Last())
	} else {
		l, err = f.decodeLink(c.Prev())
	}
	inOrder := bytes.Compare(l.name, name) < 0 && (after == nil || bytes.Compare(name, after) < 0)
	if err == nil && (!inOrder || l.next != nameHash(after)) {
		err = f.brokenChain(l.name)
	}
	return l, false, err
}

func (f *File) brokenChain(after []byte) error {
	return f.Corrupt("the list of keys is broken after %.80q", after)
}

// Get returns a copy of name's record.
func (f *File) Get(name string) (r Record, found bool, err error) {
	err = f.view(func(tx *bolt.Tx) error {
		var l link
		l, found, err = f.seek(tx.Bucket(keysBucket).Cursor(), []byte(name))
		if found {
			r = Record{l.ExpiresAt, bytes.Clone(l.Body)}
		}
		return err
	})
	return r, found, err
}

// Scan visits the records from name on, in order, while visit returns true.
// Its arguments die with the call.
func (f *File) Scan(from string, visit func(name []byte, r Record) bool) error {
	return f.view(func(tx *bolt.Tx) error { return f.scan(tx, []byte(from), visit) })
}

func (f *File) scan(tx *bolt.Tx, from []byte, visit func(name []byte, r Record) bool) error {
	c := tx.Bucket(keysBucket).Cursor()
	l, found, err := f.seek(c, from)
	for ; err == nil && (!found || visit(l.name, l.Record)); found = true {
		name, sealed := c.Next()
		if l.next != nameHash(name) {
			return f.brokenChain(l.name)
		}
		if name == nil {
			break
		}
		l, err = f.decodeLink(name, sealed)
	}
	return err
}

// Dump shows one checkpoint: first its state and the highest id that a blob of it
// can have, then every record. Both calls run inside a transaction, so they must
// not wait on a client, and their arguments die with them.
func (f *File) Dump(begin func(state []byte, lastBlob uint64) error, visit func(name []byte, r Record) error) error {
	return f.view(func(tx *bolt.Tx) error {
		state, err := f.readMeta(tx)
		if err != nil {
			return err
		}
		if err := begin(state, tx.Bucket(blobsBucket).Sequence()); err != nil {
			return err
		}
		scanErr := f.scan(tx, append(bytes.Clone(headName), 0), func(name []byte, r Record) bool {
			err = visit(name, r)
			return err == nil
		})
		return cmp.Or(err, scanErr)
	})
}

func expiryKey(at int64, name []byte) []byte {
	return append(be.AppendUint64(make([]byte, 0, 8+len(name)), uint64(at)), name...)
}

// Expired returns up to limit names whose records expire by now, continuing
// after mark, and the mark for the next call.
func (f *File) Expired(now int64, mark []byte, limit int) (names []string, next []byte, err error) {
	err = f.view(func(tx *bolt.Tx) error {
		c := tx.Bucket(expiryBucket).Cursor()
		for key, _ := c.Seek(mark); key != nil && len(names) < limit && int64(be.Uint64(key)) <= now; key, _ = c.Next() {
			names = append(names, string(key[8:]))
			next = append(append(next[:0], key...), 0)
		}
		return nil
	})
	return names, next, err
}
