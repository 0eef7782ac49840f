package keyspace

import (
	"slices"
	"strings"

	"github.com/tidwall/btree"

	"github.com/bitfield/bitfield/store/internal/disk"
)

const (
	// maxScanStep is the most keys that a scan takes from one source in one turn at the lock.
	maxScanStep = 1024
	// maxScanBytes is about the most bytes of names that it copies from the file for one turn. It
	// exceeds the longest key, so each turn advances.
	maxScanBytes = 256 << 10
)

// A listing is what a scan knows of a key.
type listing struct {
	key       Key
	version   uint64
	expiresAt int64
	deleted   bool // but the file or a view still has it
}

// Scan visits the keys in order, starting at from, while visit returns true. Gone is true
// for a key that has expired or been flushed, but is not yet deleted. Expected is about how
// many keys the caller will want. Visit must not use the Tx.
func (tx *Tx) Scan(from Key, expected int, visit func(key Key, gone bool) bool) error {
	return tx.scan(from, expected, func(l listing) bool {
		return l.deleted || visit(l.key, tx.state().Hides(l.key, l.version) || tx.hasExpired(l.expiresAt))
	})
}

// ScanPrefix is Scan for the keys that start with prefix. It also visits the deleted keys that it has
// to pass over, as gone. An expired key is not gone here, so that the caller's Find notes it.
func (tx *Tx) ScanPrefix(prefix Key, visit func(key Key, gone bool) bool) error {
	const expected = 32
	return tx.scan(prefix, expected, func(l listing) bool {
		return strings.HasPrefix(string(l.key), string(prefix)) && visit(l.key, l.deleted || tx.state().Hides(l.key, l.version))
	})
}

// scan is Scan, with each key's version and expiry, and with the deleted keys that it passes.
// It works in steps. Each one reads some records from the file without the lock, and then merges
// them with what memory knows.
func (tx *Tx) scan(from Key, expected int, visit func(listing) bool) error {
	if err := tx.draft.list(from); err != nil {
		return err
	}
	var stored []listing
	for step := min(max(expected, 2), maxScanStep); from != ""; step = min(2*step, maxScanStep) {
		saves := tx.ks.cache.saves
		err := tx.Unlocked(func() (err error) {
			stored, step, err = tx.ks.listFile(stored[:0], from, step)
			return err
		})
		if err != nil {
			return err
		}
		// After a checkpoint, memory may have dropped changes that these records lack.
		if tx.ks.cache.saves == saves {
			from = tx.merge(stored, from, step, visit)
		}
	}
	return nil
}

// listFile appends up to step+1 of the file's records, starting at from. It returns step, which
// it lowers if their names are long.
func (ks *Keyspace) listFile(stored []listing, from Key, step int) ([]listing, int, error) {
	var size int
	err := ks.file.Scan(string(from), func(name []byte, r disk.Record) bool {
		version, _ := SplitRecord(r.Body)
		stored = append(stored, listing{key: Key(name), version: version, expiresAt: r.ExpiresAt})
		size += len(name)
		if size >= maxScanBytes {
			step = len(stored) - 1
		}
		return len(stored) <= step
	})
	return stored, step, err
}

// merge visits up to step keys, starting at from. Stored has the file's next step+1 records,
// or all that are left. It returns where to go on, or "" if the scan is over.
func (tx *Tx) merge(stored []listing, from Key, step int, visit func(listing) bool) (next Key) {
	view := tx.seen()
	unstored := tx.unstoredKeys(from, step+1)
	for ; len(stored) > 0 || len(unstored) > 0; step-- {
		var l listing
		if len(unstored) == 0 || len(stored) > 0 && stored[0].key <= unstored[0] {
			l, stored = stored[0], stored[1:]
		} else {
			l = listing{key: unstored[0], deleted: true}
		}
		if len(unstored) > 0 && unstored[0] == l.key {
			unstored = unstored[1:]
		}
		if step == 0 {
			return l.key
		}
		e := tx.draft.entry(l.key)
		if e == nil {
			e = view.image(l.key)
		}
		if e == nil {
			e = tx.ks.cache.entries.get(l.key)
		}
		if e != nil {
			l = listing{e.key, e.version, e.expiresAt, e.value == nil}
		}
		if !visit(l) {
			break
		}
	}
	return ""
}

// unstoredKeys returns in order the keys that tx may see although the file lacks them. It
// starts at from, and returns at least limit of them if there are so many.
func (tx *Tx) unstoredKeys(from Key, limit int) (keys []Key) {
	tx.ks.cache.created.Ascend(from, func(key Key) bool {
		keys = append(keys, key)
		return len(keys) < limit
	})
	view := tx.seen()
	if view == nil {
		return keys
	}
	add := func(entries *btree.Map[Key, *Entry]) {
		end := len(keys) + limit
		entries.Ascend(from, func(key Key, _ *Entry) bool {
			keys = append(keys, key)
			return len(keys) < end
		})
	}
	add(&view.images)
	if tx.draft != nil {
		add(&tx.draft.entries)
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}
