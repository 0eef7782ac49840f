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

// A chainedRecord is a record as the keys bucket holds it. Each one carries a hash of
// the next record's name, so the records form a chain. That makes the absence of a key
// verifiable too: damage that hides a record breaks the chain.
type chainedRecord struct {
	Record
	name []byte
	next uint32
}

// headName starts the chain. Every other name sorts after it.
var headName = []byte{0}

func nameHash(name []byte) uint32 { return fsutil.Checksum(0, name) }

func putRecord(keys *bolt.Bucket, l chainedRecord) error {
	body := be.AppendUint32(make([]byte, 0, 14+len(l.Body)), l.next)
	body = binary.AppendVarint(body, l.ExpiresAt)
	return putChecksummed(keys, l.name, append(body, l.Body...))
}

func (f *File) decodeRecord(name, stored []byte) (chainedRecord, error) {
	if body, ok := verifyChecksum(name, stored); ok && len(body) > 4 {
		if expiresAt, n := binary.Varint(body[4:]); n > 0 {
			return chainedRecord{Record{expiresAt, body[4+n:]}, name, be.Uint32(body)}, nil
		}
	}
	return chainedRecord{}, f.Corrupt("the record of key %.80q fails its checksum", name)
}

// seek returns name's record or, if there is none, the one before its place.
// It leaves the cursor on the record that it returns.
func (f *File) seek(c *bolt.Cursor, name []byte) (l chainedRecord, found bool, err error) {
	after, stored := c.Seek(name)
	if bytes.Equal(after, name) {
		l, err = f.decodeRecord(after, stored)
		return l, true, err
	}
	if after == nil {
		l, err = f.decodeRecord(c.Last())
	} else {
		l, err = f.decodeRecord(c.Prev())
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
		var l chainedRecord
		l, found, err = f.seek(tx.Bucket(keysBucket).Cursor(), []byte(name))
		if found {
			r = Record{l.ExpiresAt, bytes.Clone(l.Body)}
		}
		return err
	})
	return r, found, err
}

// Scan visits in order the records whose names are not less than from, for as long as
// visit returns true. The arguments of visit are valid only during that call.
func (f *File) Scan(from string, visit func(name []byte, r Record) bool) error {
	return f.view(func(tx *bolt.Tx) error { return f.scan(tx, []byte(from), visit) })
}

func (f *File) scan(tx *bolt.Tx, from []byte, visit func(name []byte, r Record) bool) error {
	c := tx.Bucket(keysBucket).Cursor()
	l, found, err := f.seek(c, from)
	for ; err == nil && (!found || visit(l.name, l.Record)); found = true {
		name, stored := c.Next()
		if l.next != nameHash(name) {
			return f.brokenChain(l.name)
		}
		if name == nil {
			break
		}
		l, err = f.decodeRecord(name, stored)
	}
	return err
}

// Dump reads one checkpoint. It calls begin with the checkpoint's state and the
// highest id that any of its blobs can have, and then visit with every record. Both
// functions run inside a transaction, so they must not wait for a client, and their
// arguments are valid only during the call.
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

// Expired returns up to limit names whose records expire at or before now, and stops once they
// have maxBytes. To get the names that follow, pass the result next as mark. A nil mark starts at
// the beginning.
func (f *File) Expired(now int64, mark []byte, limit, maxBytes int) (names []string, next []byte, err error) {
	err = f.view(func(tx *bolt.Tx) error {
		c := tx.Bucket(expiryBucket).Cursor()
		for key, _ := c.Seek(mark); key != nil && len(names) < limit && maxBytes > 0 && int64(be.Uint64(key)) <= now; key, _ = c.Next() {
			names = append(names, string(key[8:]))
			maxBytes -= len(key)
			next = append(append(next[:0], key...), 0)
		}
		return nil
	})
	return names, next, err
}
