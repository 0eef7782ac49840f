package disk

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/tidwall/btree"
	bolt "go.etcd.io/bbolt"
)

// Blobs are shared, so the file counts the references to each one. A blob with none is in the
// loose bucket, and one with several is in the shared bucket. The counts change only in the
// transaction that changes a record, and follow from that record's old and new bodies. So they
// are right after any crash, and a checkpoint can be repeated.

// Ref is a reference to a blob.
type Ref struct {
	Blob uint64
	Node bool // the blob has references of its own, all to lower ids
}

// A Layout finds the references in what the file stores. It visits none past any damage.
type Layout interface {
	// RecordRefs visits those of a record's body. It may read blobs, for which read returns
	// nil if they are damaged.
	RecordRefs(body []byte, read func(id uint64) []byte, visit func(Ref))
	// NodeRefs visits those of a node.
	NodeRefs(blob []byte, visit func(Ref))
}

// stillCounted is the value, in the loose bucket, of a node whose own references are still counted.
var stillCounted = []byte{1}

// maxReleased is how many more nodes a checkpoint may release than it adopts. It leaves the
// rest to Sweep, so that deleting a value takes bounded memory.
const maxReleased = 64

// refChanges collects the changes to the counts within one transaction.
type refChanges struct {
	file   *File
	tx     *bolt.Tx
	layout Layout

	nodes      btree.Map[uint64, int64]
	chunks     []uint64 // an id, and below it a bit that is set for a new reference
	releasable int
	settled    []refCount
}

type refCount struct {
	id            uint64
	before, after int64
	counted       bool // for a node: its own references are counted
}

func (r *refChanges) add(ref Ref) { r.change(ref, 1) }

func (r *refChanges) remove(ref Ref) { r.change(ref, -1) }

func (r *refChanges) change(ref Ref, by int64) {
	if ref.Node {
		sum, _ := r.nodes.Get(ref.Blob)
		r.nodes.Set(ref.Blob, sum+by)
	} else {
		r.chunks = append(r.chunks, ref.Blob<<1|uint64(max(by, 0)))
	}
}

// read returns nil for a damaged blob. What that refers to is then never freed, but its
// key can still be replaced.
func (r *refChanges) read(id uint64) []byte {
	blob, _ := r.file.blob(r.tx, id)
	return blob
}

// replaceRecord notes that a record's body changes. Either body may be nil.
func (r *refChanges) replaceRecord(old, new []byte) {
	if old != nil {
		r.layout.RecordRefs(old, r.read, r.remove)
	}
	if new != nil {
		r.layout.RecordRefs(new, r.read, r.add)
	}
}

// apply stores the new counts. It takes the nodes from the highest id down, so that each one's
// parents come first. The changes that an old and a new version of a node make to their common
// children then cancel out, and cost nothing.
func (r *refChanges) apply() error {
	for r.nodes.Len() > 0 {
		id, by, _ := r.nodes.PopMax()
		if err := r.settle(Ref{id, true}, by); err != nil {
			return err
		}
	}
	slices.Sort(r.chunks)
	for rest := r.chunks; len(rest) > 0; {
		id, by := rest[0]>>1, int64(0)
		for ; len(rest) > 0 && rest[0]>>1 == id; rest = rest[1:] {
			by += int64(rest[0]&1)*2 - 1
		}
		if err := r.settle(Ref{Blob: id}, by); err != nil {
			return err
		}
	}
	// bbolt splits nodes only at commit, so unsorted inserts take quadratic time.
	slices.SortFunc(r.settled, func(a, b refCount) int { return cmp.Compare(a.id, b.id) })
	for _, c := range r.settled {
		if err := c.store(r.tx); err != nil {
			return err
		}
	}
	return nil
}

// settle decides a blob's count, and passes on to a node's children what that means for them.
func (r *refChanges) settle(ref Ref, by int64) error {
	if by == 0 {
		return nil
	}
	c, err := r.file.countRefs(r.tx, ref.Blob)
	if err != nil {
		return err
	}
	c.after = max(c.before+by, 0)
	switch {
	case !ref.Node:
		c.counted = false
	case c.after > 0 && !c.counted:
		r.layout.NodeRefs(r.read(ref.Blob), r.add)
		r.releasable++
	case c.after == 0 && c.counted && r.releasable > 0:
		r.layout.NodeRefs(r.read(ref.Blob), r.remove)
		r.releasable--
		c.counted = false
	}
	r.settled = append(r.settled, c)
	return nil
}

// countRefs returns the stored count of a blob, as before.
func (f *File) countRefs(tx *bolt.Tx, id uint64) (refCount, error) {
	key := blobKey(id)
	if found, mark := tx.Bucket(looseBucket).Cursor().Seek(key); bytes.Equal(found, key) {
		return refCount{id: id, counted: len(mark) > 0}, nil
	}
	c := refCount{id: id, before: 1, counted: true}
	shared := tx.Bucket(sharedBucket)
	if shared == nil { // Format 1 has none.
		return c, nil
	}
	if stored := shared.Get(key); stored != nil {
		count, ok := verifyChecksum(key, stored)
		if !ok || len(count) != 8 {
			return c, f.Corrupt("the count of blob %d fails its checksum", id)
		}
		c.before = int64(be.Uint64(count))
	}
	return c, nil
}

func (c refCount) store(tx *bolt.Tx) (err error) {
	key, loose, shared := blobKey(c.id), tx.Bucket(looseBucket), tx.Bucket(sharedBucket)
	switch {
	case c.after > 1:
		err = putChecksummed(shared, key, be.AppendUint64(nil, uint64(c.after)))
	case c.before > 1:
		err = shared.Delete(key)
	}
	switch {
	case err != nil:
		return err
	case c.after == 0 && c.counted:
		return loose.Put(key, stillCounted)
	case c.after == 0:
		return loose.Put(key, nil)
	case c.before == 0:
		return loose.Delete(key)
	}
	return nil
}
