package store

import "context"

// maxChangeBytes bounds the patches of a Change. Past it, fetching the key again is as cheap.
const maxChangeBytes = 4 << 20

// Change is everything that happened to a key between two moments. Patches
// hold the bytes as they are at Cursor, so it also suits a reader whose copy
// is from any moment in between.
type Change struct {
	Cursor Cursor
	// Reset means that the reader must fetch the key again: it was replaced or deleted,
	// the cursor is too old or from another history, or too many bytes have changed.
	Reset bool
	// Changed means that the reader must resize its copy to Length, and then store the Patches.
	Changed bool
	Length  int64
	Patches []Span
}

// Span is bytes at an offset.
type Span struct {
	Offset int64
	Data   []byte
}

// Changes merges all that has happened after since to a key from ParseKey.
func (s *Store) Changes(key Key, since Cursor) (Change, error) {
	found, err := s.keys.ChangesSince(key.internal(), since.store, since.seq)
	change := Change{Cursor: Cursor{found.ID, found.Seq}, Reset: found.Reset, Changed: found.Changed, Length: found.Length}
	if len(found.Extents) == 0 {
		return change, err
	}
	defer found.Value.Unpin()
	var total int64
	for _, x := range found.Extents {
		total += x.Length
	}
	if total > maxChangeBytes {
		return Change{Cursor: change.Cursor, Reset: true}, nil
	}
	data := make([]byte, total)
	change.Patches = make([]Span, len(found.Extents))
	for i, x := range found.Extents {
		change.Patches[i], data = Span{x.Offset, data[:x.Length:x.Length]}, data[x.Length:]
		if err := found.Value.Read(change.Patches[i].Data, x.Offset); err != nil {
			return Change{}, err
		}
	}
	return change, nil
}

// Subscribe returns a channel that is signalled after key changes, until cancel.
// Signals do not pile up.
func (s *Store) Subscribe(key Key) (changed <-chan struct{}, cancel func()) {
	return s.keys.Subscribe(key.internal(), true)
}

// ObserveChanges has changed called with the name of each key that is written, deleted or expired,
// in any database, until cancel. Cause is the context of the Do or Update that made the change, or
// else an empty one. Flushed is called instead for a flush, and for a step that changes thousands
// of keys. Each call comes before any read can see the change, and under the store's lock: it must
// be quick, and must not use the store.
func (s *Store) ObserveChanges(changed func(cause context.Context, name string), flushed func()) (cancel func()) {
	return s.keys.Observe(changed, flushed)
}
