package disk

import (
	"bytes"
	"slices"
	"strings"

	bolt "go.etcd.io/bbolt"
)

// Update replaces the record of a name. A nil Body deletes it.
type Update struct {
	Name string
	Record
}

// Checkpoint holds the changes that bring the file from one position in the log to a
// later one.
type Checkpoint struct {
	State    []byte
	Updates  []Update
	Adopted  []uint64 // loose blobs that the records now refer to
	Released []uint64 // blobs that they no longer refer to
}

// Commit stores a checkpoint in one transaction. Repeating it is harmless.
func (f *File) Commit(c *Checkpoint) error {
	// bbolt splits nodes only at commit, so unsorted inserts take quadratic time.
	slices.SortFunc(c.Updates, func(a, b Update) int { return strings.Compare(a.Name, b.Name) })
	slices.Sort(c.Released)
	return f.update(func(tx *bolt.Tx) error {
		if err := f.updateRecords(tx, c.Updates); err != nil {
			return err
		}
		loose := tx.Bucket(looseBucket)
		if err := deleteIDs(loose, c.Adopted); err != nil {
			return err
		}
		for _, id := range c.Released {
			if err := loose.Put(blobKey(id), nil); err != nil {
				return err
			}
		}
		return putChecksummed(tx.Bucket(metaBucket), stateKey, c.State)
	})
}

func (f *File) updateRecords(tx *bolt.Tx, updates []Update) error {
	keys := tx.Bucket(keysBucket)
	keys.FillPercent = 0.75
	cursor := keys.Cursor()
	var deleted, expiring, notExpiring [][]byte
	for _, u := range updates {
		name := []byte(u.Name)
		old, found, err := f.seek(cursor, name)
		if err != nil {
			return err
		}
		if found && old.ExpiresAt != 0 && old.ExpiresAt != u.ExpiresAt {
			notExpiring = append(notExpiring, expiryKey(old.ExpiresAt, name))
		}
		if u.Body == nil {
			if found {
				deleted = append(deleted, name)
			}
			continue
		}
		if u.ExpiresAt != 0 && (!found || old.ExpiresAt != u.ExpiresAt) {
			expiring = append(expiring, expiryKey(u.ExpiresAt, name))
		}
		if err := putRecord(keys, chainedRecord{u.Record, name, old.next}); err != nil {
			return err
		}
		if !found {
			old.next = nameHash(name)
			if err := putRecord(keys, old); err != nil {
				return err
			}
		}
	}
	if err := f.deleteRecords(keys, deleted); err != nil {
		return err
	}
	return updateExpiry(tx.Bucket(expiryBucket), expiring, notExpiring)
}

// deleteRecords deletes the records of names, which must be sorted. It takes all of
// them out of the chain before it deletes any, because a cursor cannot step back over
// a leaf that this transaction has emptied. It works from the last name to the first,
// and gives each record's successor to the record before it.
func (f *File) deleteRecords(keys *bolt.Bucket, names [][]byte) error {
	cursor := keys.Cursor()
	for _, name := range slices.Backward(names) {
		deleted, _, err := f.seek(cursor, name)
		if err != nil {
			return err
		}
		before, err := f.decodeRecord(cursor.Prev())
		if err != nil {
			return err
		}
		if before.next != nameHash(name) {
			return f.brokenChain(before.name)
		}
		before.next = deleted.next
		if err := putRecord(keys, before); err != nil {
			return err
		}
	}
	return deleteKeys(keys, names)
}

func updateExpiry(index *bolt.Bucket, add, remove [][]byte) error {
	slices.SortFunc(add, bytes.Compare)
	if err := deleteKeys(index, remove); err != nil {
		return err
	}
	for _, key := range add {
		if err := index.Put(key, nil); err != nil {
			return err
		}
	}
	return nil
}

func deleteKeys(b *bolt.Bucket, keys [][]byte) error {
	for _, key := range keys {
		if err := b.Delete(key); err != nil {
			return err
		}
	}
	return nil
}
