package disk

import (
	"bytes"
	"cmp"
	"math"

	bolt "go.etcd.io/bbolt"
)

// Audit verifies three things that no lookup does: that each blob's count of references is
// right, that the expiry index matches the records, and that bbolt's own structure is sound.
// Call it after all the records and blobs have been read.
func (f *File) Audit(layout Layout) error {
	f.writing.Lock() // bbolt compares a transaction's pages with the latest list of free pages.
	defer f.writing.Unlock()
	return f.view(func(tx *bolt.Tx) error {
		if err := f.auditPages(tx); err != nil {
			return err
		}
		if err := f.auditRefs(tx, layout); err != nil {
			return err
		}
		return f.auditExpiry(tx)
	})
}

func (f *File) auditRefs(tx *bolt.Tx, layout Layout) error {
	found, err := f.findRefs(tx, layout)
	if err != nil {
		return err
	}
	for _, name := range [][]byte{blobsBucket, largeBucket} {
		if tx.Bucket(name) == nil {
			continue
		}
		err := tx.Bucket(name).ForEach(func(key, _ []byte) error {
			id := be.Uint64(key)
			c, err := f.countRefs(tx, id)
			if err == nil && c.before != found[id] {
				return f.Corrupt("blob %d has %d references, but is counted as having %d", id, found[id], c.before)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// findRefs returns how many of the references that count go to each blob.
func (f *File) findRefs(tx *bolt.Tx, layout Layout) (map[uint64]int64, error) {
	found, refs := map[uint64]int64{}, refChanges{file: f, tx: tx}
	var visit func(Ref)
	visit = func(ref Ref) {
		found[ref.Blob]++
		if ref.Node && found[ref.Blob] == 1 {
			layout.NodeRefs(refs.read(ref.Blob), visit)
		}
	}
	err := f.scan(tx, append(bytes.Clone(headName), 0), func(_ []byte, r Record) bool {
		layout.RecordRefs(r.Body, refs.read, visit)
		return true
	})
	if err != nil {
		return nil, err
	}
	return found, tx.Bucket(looseBucket).ForEach(func(key, mark []byte) error {
		if len(mark) > 0 {
			layout.NodeRefs(refs.read(be.Uint64(key)), visit)
		}
		return nil
	})
}

func has(b *bolt.Bucket, key []byte) bool {
	found, _ := b.Cursor().Seek(key)
	return bytes.Equal(found, key)
}

func (f *File) auditExpiry(tx *bolt.Tx) error {
	index := tx.Bucket(expiryBucket)
	unmatched := index.Stats().KeyN
	err := tx.Bucket(keysBucket).ForEach(func(name, stored []byte) error {
		l, err := f.decodeRecord(name, stored)
		if err != nil || l.ExpiresAt == 0 {
			return err
		}
		unmatched--
		if !has(index, expiryKey(l.ExpiresAt, name)) {
			return f.Corrupt("the expiry index lacks key %.80q", name)
		}
		return nil
	})
	if err == nil && unmatched != 0 {
		return f.Corrupt("the expiry index has %d stray entries", unmatched)
	}
	return err
}

func (f *File) auditPages(tx *bolt.Tx) (first error) {
	// tx.Check runs in a goroutine of its own, where recoverFaults cannot catch a
	// fault. So the layout is verified first.
	damage, err := f.checkLayout(tx, math.MaxInt)
	if err := cmp.Or(err, damage); err != nil {
		return err
	}
	for err := range tx.Check() {
		if first == nil {
			first = f.Corrupt("%v", err)
		}
	}
	return first
}
