package disk

import (
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// bbolt keeps every page that a transaction changes in memory, and needs a new place in the
// file for each. So a checkpoint whose keys are scattered over many pages cannot change them
// in one transaction. It stores the updates that are left as pending, which takes only their
// own bytes, and later transactions apply them.
const (
	// maxPages is about the most pages that one transaction changes for its updates.
	maxPages = 512
	// MaxCopied is the most bytes of the file that a checkpoint needs for new copies of pages.
	// A page can be used again only two transactions later.
	MaxCopied = 2 * maxPages * pageSize

	// A group is updates that are applied together.
	maxGroupUpdates = 64
	maxGroupBytes   = 64 << 10
)

var (
	pendingBucket = []byte("pending") // number -> a group; the highest number is applied first
	pendingKey    = []byte("pending") // in the meta bucket: how many groups there are, unless none
)

// cutGroup splits the first group off updates.
func cutGroup(updates []Update) (group, rest []Update) {
	var n, size int
	for ; n < min(len(updates), maxGroupUpdates) && size < maxGroupBytes; n++ {
		size += len(updates[n].Name) + len(updates[n].Body)
	}
	return updates[:n], updates[n:]
}

func codeGroup(c *wire.Codec, group *[]Update) {
	wire.Len(c, group)
	for i := range *group {
		u := &(*group)[i]
		wire.Bytes(c, &u.Name)
		wire.Int(c, &u.ExpiresAt)
		wire.Bytes(c, &u.Body)
		if len(u.Body) == 0 { // A body is never empty, so this is a deletion.
			u.Body = nil
		}
	}
}

// setPending makes updates the pending ones, in place of any that a failed attempt has left.
func setPending(tx *bolt.Tx, updates []Update) error {
	if err := setPendingCount(tx, 0); err != nil || len(updates) == 0 {
		return err
	}
	var groups [][]Update
	for len(updates) > 0 {
		var group []Update
		group, updates = cutGroup(updates)
		groups = append(groups, group)
	}
	slices.Reverse(groups)
	bucket, err := tx.CreateBucket(pendingBucket)
	if err != nil {
		return err
	}
	bucket.FillPercent = 1
	for i := range groups {
		c := wire.Encoder(nil)
		codeGroup(&c, &groups[i])
		if err := putChecksummed(bucket, blobKey(uint64(i)), c.Buffer()); err != nil {
			return err
		}
	}
	return setPendingCount(tx, uint64(len(groups)))
}

// setPendingCount records that the groups below n are left. With the last goes their bucket.
func setPendingCount(tx *bolt.Tx, n uint64) error {
	meta := tx.Bucket(metaBucket)
	switch {
	case n > 0:
		return putChecksummed(meta, pendingKey, be.AppendUint64(nil, n))
	case tx.Bucket(pendingBucket) == nil:
		return nil
	}
	if err := meta.Delete(pendingKey); err != nil {
		return err
	}
	return tx.DeleteBucket(pendingBucket)
}

func (f *File) pendingCount(tx *bolt.Tx) (uint64, error) {
	stored := tx.Bucket(metaBucket).Get(pendingKey)
	if stored == nil && tx.Bucket(pendingBucket) == nil {
		return 0, nil
	}
	count, ok := verifyChecksum(pendingKey, stored)
	if !ok || len(count) != 8 || tx.Bucket(pendingBucket) == nil {
		return 0, f.Corrupt("its pending updates are unreadable")
	}
	return be.Uint64(count), nil
}

// ApplyPending completes a checkpoint that has been committed. Until it has returned nil, the
// records of that checkpoint's keys may be out of date. Call it after Open.
func (f *File) ApplyPending(layout Layout) error {
	for {
		var left uint64
		err := f.view(func(tx *bolt.Tx) (err error) {
			left, err = f.pendingCount(tx)
			return err
		})
		if err != nil || left == 0 {
			return err
		}
		if err := f.update(func(tx *bolt.Tx) error { return f.applySomePending(tx, left, layout) }); err != nil {
			return err
		}
	}
}

func (f *File) applySomePending(tx *bolt.Tx, left uint64, layout Layout) error {
	records, bucket := f.newRecordWriter(tx, layout), tx.Bucket(pendingBucket)
	for left > 0 && !records.full() {
		left--
		key := blobKey(left)
		encoded, ok := verifyChecksum(key, bucket.Get(key))
		var group []Update
		c := wire.Decoder(encoded)
		codeGroup(&c, &group)
		if !ok || c.Finish() != nil {
			return f.Corrupt("its pending updates fail their checksum")
		}
		if err := records.update(group); err != nil {
			return err
		}
	}
	if err := records.finish(); err != nil {
		return err
	}
	return setPendingCount(tx, left)
}
