package disk

import (
	"slices"

	bolt "go.etcd.io/bbolt"
)

// These bound one transaction of Sweep: the blobs that it deletes, and how many of those may
// have references that are still counted.
const (
	deleteStep  = 1024
	releaseStep = 16
)

// A Sweep says which loose blobs to delete.
type Sweep struct {
	// Only the ids above After and up to Last are deleted.
	After, Last uint64
	// Pinned returns the blobs that readers still use. They are kept, with all that they refer to.
	Pinned func() []Ref
	// Deleted is told of the blobs that are gone.
	Deleted func(ids []uint64)
}

// Sweep deletes loose blobs in bounded steps. No checkpoint may be unfinished.
func (f *File) Sweep(s Sweep, layout Layout) error {
	var kept map[uint64]bool
	for from := s.Last; from > s.After; {
		var ids, counted []uint64
		err := f.view(func(tx *bolt.Tx) error {
			ids, counted = findLoose(tx, s.After, from, kept)
			return nil
		})
		if err != nil || len(ids) == 0 {
			return err
		}
		if kept == nil {
			kept, err = f.reach(s.Pinned(), layout)
			if err != nil {
				return err
			}
			continue
		}
		if err := f.update(func(tx *bolt.Tx) error { return f.deleteLoose(tx, ids, counted, layout) }); err != nil {
			return err
		}
		s.Deleted(ids)
		from = ids[len(ids)-1]
		if len(counted) > 0 { // Their children may be loose now.
			from = counted[0]
		}
	}
	return nil
}

// findLoose returns one step of loose blobs, from an id down, and those of them that are stillCounted.
func findLoose(tx *bolt.Tx, after, from uint64, kept map[uint64]bool) (ids, counted []uint64) {
	c := tx.Bucket(looseBucket).Cursor()
	start := c.Prev
	if above, _ := c.Seek(blobKey(from + 1)); above == nil {
		start = c.Last
	}
	for key, mark := start(); key != nil && len(ids) < deleteStep && len(counted) < releaseStep; key, mark = c.Prev() {
		id := be.Uint64(key)
		if id <= after {
			break
		}
		if kept[id] || id > from {
			continue
		}
		ids = append(ids, id)
		if len(mark) > 0 {
			counted = append(counted, id)
		}
	}
	return ids, counted
}

// reach returns refs, and the blobs that only they may keep. It does not look into a node whose
// references are counted: its children stay for as long as the node does.
func (f *File) reach(refs []Ref, layout Layout) (map[uint64]bool, error) {
	reached := map[uint64]bool{}
	err := f.view(func(tx *bolt.Tx) error {
		for len(refs) > 0 {
			ref := refs[len(refs)-1]
			refs = refs[:len(refs)-1]
			if reached[ref.Blob] {
				continue
			}
			reached[ref.Blob] = true
			if !ref.Node {
				continue
			}
			c, err := f.countRefs(tx, ref.Blob)
			if err != nil {
				return err
			}
			if !c.counted {
				blob, _ := f.blob(tx, ref.Blob) // No reader gets past a damaged node either.
				layout.NodeRefs(blob, func(child Ref) { refs = append(refs, child) })
			}
		}
		return nil
	})
	return reached, err
}

func (f *File) deleteLoose(tx *bolt.Tx, ids, counted []uint64, layout Layout) error {
	// Nothing is releasable, since reach has relied on the counts of the nodes that are left.
	refs := refChanges{file: f, tx: tx, layout: layout}
	for _, id := range counted {
		layout.NodeRefs(refs.read(id), refs.remove)
	}
	if err := refs.apply(); err != nil {
		return err
	}
	for _, id := range slices.Backward(ids) {
		key := blobKey(id)
		if err := deleteBlob(tx, key); err != nil {
			return err
		}
		if err := appendOnlyBucket(tx, looseBucket).Delete(key); err != nil {
			return err
		}
	}
	return nil
}
