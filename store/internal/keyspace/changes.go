package keyspace

import (
	"cmp"
	"slices"

	"github.com/bitfield/bitfield/store/internal/value"
)

// mergeGap is the most unchanged bytes that are worth sending to save an extent.
const mergeGap = 16

// Changes is what happened to a key between some moment and the present.
type Changes struct {
	ID, Seq uint64 // the present moment
	Reset   bool   // extents cannot describe the change
	Changed bool
	Length  int64

	// Extents are the bytes that changed, in order and without overlap. If there are
	// any, Value is the present value, which the caller must Unpin.
	Extents []Extent
	Value   *value.Value
}

// ChangesSince returns what happened to a public key after command seq of history id.
func (ks *Keyspace) ChangesSince(key Key, id, seq uint64) (Changes, error) {
	var changes Changes
	tx := ks.Begin(0)
	err := tx.Inspect(func() (err error) {
		changes, err = tx.collectChanges(key, id, seq)
		return err
	})
	changes.Extents = merge(changes.Extents)
	return changes, err
}

// collectChanges is the part of ChangesSince that needs the lock.
func (tx *Tx) collectChanges(key Key, id, seq uint64) (Changes, error) {
	if err := tx.Halted(); err != nil {
		return Changes{}, err
	}
	e, err := tx.get(key)
	if err != nil {
		return Changes{}, err
	}
	st := tx.state()
	changes := Changes{ID: st.ID, Seq: st.Seq}
	if id != st.ID || seq > st.Seq || st.Hides(key, seq) {
		changes.Reset = true
		return changes, nil
	}
	exists := e.value != nil && !st.Hides(key, e.version)
	if exists && e.version <= seq {
		return changes, nil
	}
	extents, known := tx.ks.feed.since(key, seq, st.Seq)
	changes.Reset = !known || slices.Contains(extents, replaced)
	if changes.Reset || !exists {
		return changes, nil
	}
	changes.Changed = slices.ContainsFunc(extents, func(x Extent) bool { return x != sameBytes })
	changes.Length = e.value.Len()
	changes.Extents = slices.DeleteFunc(extents, func(x Extent) bool { return x.Length == 0 })
	if len(changes.Extents) > 0 {
		changes.Value = e.value.Pin()
	}
	return changes, nil
}

// merge sorts extents, and joins those that overlap or lie close together.
func merge(extents []Extent) (merged []Extent) {
	slices.SortFunc(extents, func(a, b Extent) int { return cmp.Compare(a.Offset, b.Offset) })
	for _, x := range extents {
		if n := len(merged) - 1; n >= 0 && x.Offset <= merged[n].Offset+merged[n].Length+mergeGap {
			merged[n].Length = max(merged[n].Length, x.Offset+x.Length-merged[n].Offset)
		} else {
			merged = append(merged, x)
		}
	}
	return merged
}
