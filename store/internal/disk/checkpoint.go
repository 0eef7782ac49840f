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
	State   []byte
	Updates []Update
}

// Commit stores a checkpoint. One transaction decides it, and ApplyPending then does what is
// left. Repeating Commit is harmless.
func (f *File) Commit(c *Checkpoint, layout Layout) error {
	// bbolt splits nodes only at commit, so unsorted inserts take quadratic time.
	slices.SortFunc(c.Updates, func(a, b Update) int { return strings.Compare(a.Name, b.Name) })
	err := f.update(func(tx *bolt.Tx) error {
		if err := f.updateRecords(tx, c.Updates, layout); err != nil {
			return err
		}
		return putChecksummed(tx.Bucket(metaBucket), stateKey, c.State)
	})
	if err != nil {
		return err
	}
	return f.ApplyPending(layout)
}

// updateRecords applies as many updates as one transaction should, and leaves the rest pending.
func (f *File) updateRecords(tx *bolt.Tx, updates []Update, layout Layout) error {
	records := f.newRecordWriter(tx, layout)
	for len(updates) > 0 && !records.full() {
		var group []Update
		group, updates = cutGroup(updates)
		if err := records.update(group); err != nil {
			return err
		}
	}
	if err := records.finish(); err != nil {
		return err
	}
	return setPending(tx, updates)
}

// A recordWriter applies updates in the order of their names, within one transaction.
type recordWriter struct {
	file    *File
	tx      *bolt.Tx
	keys    *bolt.Bucket
	cursor  *bolt.Cursor
	refs    refChanges
	bytes   int // of the records written, and of the pages that finish may change
	longest int // of the names that it has met

	deleted, expiring, notExpiring [][]byte // left for finish
}

func (f *File) newRecordWriter(tx *bolt.Tx, layout Layout) *recordWriter {
	keys := tx.Bucket(keysBucket)
	keys.FillPercent = 0.75
	refs := refChanges{file: f, tx: tx, layout: layout, releasable: maxReleased}
	return &recordWriter{file: f, tx: tx, keys: keys, cursor: keys.Cursor(), refs: refs}
}

// full reports whether the transaction may change maxPages.
func (w *recordWriter) full() bool {
	stats := w.tx.Stats()
	nodePages := 1 + 3*w.longest/pageSize // A node holds about three names, however long they are.
	return int(stats.GetNodeCount())*nodePages+w.bytes/pageSize >= maxPages
}

func (w *recordWriter) update(group []Update) error {
	for _, u := range group {
		name := []byte(u.Name)
		path := pageSize + 16*len(name) // a leaf and its share of the branches, which are more for long names
		old, found, err := w.file.seek(w.cursor, name)
		if err != nil {
			return err
		}
		w.longest = max(w.longest, len(name), len(old.name))
		if found {
			w.refs.replaceRecord(old.Body, u.Body)
		} else {
			w.refs.replaceRecord(nil, u.Body)
		}
		if found && old.ExpiresAt != 0 && old.ExpiresAt != u.ExpiresAt {
			w.notExpiring = append(w.notExpiring, expiryKey(old.ExpiresAt, name))
			w.bytes += path
		}
		if u.Body == nil {
			if found {
				w.deleted = append(w.deleted, name)
				w.bytes += path
			}
			continue
		}
		if u.ExpiresAt != 0 && (!found || old.ExpiresAt != u.ExpiresAt) {
			w.expiring = append(w.expiring, expiryKey(u.ExpiresAt, name))
			w.bytes += path / 4 // New expiries mostly lie together.
		}
		w.bytes += len(name) + len(u.Body)
		if err := putRecord(w.keys, chainedRecord{u.Record, name, old.next}); err != nil {
			return err
		}
		if !found {
			old.next = nameHash(name)
			if err := putRecord(w.keys, old); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *recordWriter) finish() error {
	if err := w.refs.apply(); err != nil {
		return err
	}
	if err := w.file.deleteRecords(w.keys, w.deleted); err != nil {
		return err
	}
	return updateExpiry(w.tx.Bucket(expiryBucket), w.expiring, w.notExpiring)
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
