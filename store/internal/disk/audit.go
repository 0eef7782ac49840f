package disk

import (
	"bytes"
	"cmp"
	"math"

	bolt "go.etcd.io/bbolt"
)

// Audit verifies three things that no lookup does: that each blob is either referenced
// or loose but not both, that the expiry index matches the records, and that bbolt's
// own structure is sound. Call it after all the records and blobs have been read.
func (f *File) Audit(referenced map[uint64]bool) error {
	return f.view(func(tx *bolt.Tx) error {
		if err := f.auditPages(tx); err != nil {
			return err
		}
		loose := tx.Bucket(looseBucket)
		err := tx.Bucket(blobsBucket).ForEach(func(key, _ []byte) error {
			if id := be.Uint64(key); referenced[id] == has(loose, key) {
				return f.Corrupt("blob %d is lost, or both in use and free", id)
			}
			return nil
		})
		if err != nil {
			return err
		}
		return f.auditExpiry(tx)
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
