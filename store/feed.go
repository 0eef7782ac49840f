package store

import (
	"cmp"
	"hash/maphash"
	"math"
	"slices"

	"github.com/bitfield/bitfield/store/internal/value"
)

const (
	feedSize  = 1 << 18 // events remembered
	feedBlock = 1 << 10
	feedSlots = 1 << 14

	maxChangeBytes = 4 << 20 // past this, fetching the key again is as cheap
	mergeGap       = 16      // unchanged bytes worth sending to save a patch
)

// Change is everything that happened to a key between two moments. Patches
// hold the bytes as they are at Cursor, so it also suits a reader whose copy
// is from any moment in between.
type Change struct {
	Cursor Cursor
	// Reset means that patches cannot tell: the key was replaced or deleted, the
	// gap is too old or too large, or the cursor is not from this history.
	Reset bool
	// Changed means: resize to Length, then store the Patches.
	Changed bool
	Length  int64
	Patches []Span
}

// Span is bytes at an offset.
type Span struct {
	Offset int64
	Data   []byte
}

// An extent is the bytes that an event changed, or one of the marks below.
type extent struct{ offset, length uint32 }

var (
	unseen   = extent{0, 0} // a new version with the same bytes
	grown    = extent{1, 0}
	replaced = extent{math.MaxUint32, 0}
)

type event struct {
	extent
	hash     uint64 // of the key
	seq      uint64
	previous uint64 // the key's version before this event
	link     uint64 // number of the event before it in the same slot; 0 if none
}

// A feed remembers where recent writes landed, though not their bytes, in one
// ring for all keys. Events that share a hash slot are chained, newest first.
// Store.mu guards it.
type feed struct {
	seed        maphash.Seed
	blocks      [feedSize / feedBlock]*[feedBlock]event // made as they are needed
	count       uint64
	heads       [feedSlots]uint64
	start       uint64 // seq at which the feed began
	floor       uint64 // every event after this seq is still here
	subscribers map[Key][]subscriber
}

func (f *feed) init(seq uint64) {
	f.seed, f.start, f.floor = maphash.MakeSeed(), seq, seq
	f.subscribers = map[Key][]subscriber{}
}

// add records that write seq changed e. Call it before e's version moves.
func (f *feed) add(e *entry, seq uint64, where extent) {
	if !e.key.public() {
		return
	}
	if e.hash == 0 {
		e.hash = maphash.String(f.seed, string(e.key))
	}
	head := &f.heads[e.hash%feedSlots]
	if f.count < feedSize && f.count%feedBlock == 0 {
		f.blocks[f.count/feedBlock] = new([feedBlock]event)
	}
	f.count++
	slot := f.event(f.count)
	if f.count > feedSize {
		f.floor = slot.seq
	}
	*slot, *head = event{where, e.hash, seq, e.version, *head}, f.count
}

// event returns the place of event number n, counting from 1.
func (f *feed) event(n uint64) *event { return &f.blocks[(n-1)%feedSize/feedBlock][(n-1)%feedBlock] }

// since returns the extents of key that changed after seq, unless the feed
// cannot tell them all.
func (f *feed) since(key Key, seq uint64) (extents []extent, known bool) {
	hash := maphash.String(f.seed, string(key))
	var oldest *event
	for n := f.heads[hash%feedSlots]; ; {
		if n == 0 {
			known = seq >= f.start
			break
		}
		if f.count-n >= feedSize {
			known = seq >= f.floor
			break
		}
		ev := f.event(n)
		if ev.seq <= seq {
			return extents, true
		}
		if n = ev.link; ev.hash == hash {
			extents, oldest = append(extents, ev.extent), ev
		}
	}
	// A key that had been quiet since seq has lost nothing to the ring's turning.
	return extents, known || (oldest != nil && oldest.seq > f.floor && oldest.previous != 0 && oldest.previous <= seq)
}

// Changes merges all that has happened to a key from ParseKey after since.
func (s *Store) Changes(key Key, since Cursor) (Change, error) {
	change, extents, v, err := s.pinChanges(key, since)
	if v == nil {
		return change, err
	}
	defer v.Unpin()
	slices.SortFunc(extents, func(a, b extent) int { return cmp.Compare(a.offset, b.offset) })
	var merged []extent
	var total int
	for _, x := range extents {
		if n := len(merged) - 1; n >= 0 && x.offset <= merged[n].offset+merged[n].length+mergeGap {
			merged[n].length = max(merged[n].length, x.offset+x.length-merged[n].offset)
		} else {
			merged = append(merged, x)
		}
	}
	for _, x := range merged {
		total += int(x.length)
	}
	if total > maxChangeBytes {
		return Change{Cursor: change.Cursor, Reset: true}, nil
	}
	data := make([]byte, total)
	change.Patches = make([]Span, len(merged))
	for i, x := range merged {
		change.Patches[i], data = Span{int64(x.offset), data[:x.length:x.length]}, data[x.length:]
		if err := v.Read(change.Patches[i].Data, int64(x.offset)); err != nil {
			return Change{}, err
		}
	}
	return change, nil
}

// pinChanges is the part of Changes under the lock. It returns a value only if
// there are extents to read from it.
func (s *Store) pinChanges(key Key, since Cursor) (Change, []extent, *value.Value, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.halted != nil {
		return Change{}, nil, nil, s.halted
	}
	e, err := s.keys.get(key)
	if err != nil {
		return Change{}, nil, nil, err
	}
	change := Change{Cursor: s.cursorAt(s.state.seq)}
	exists := e.value != nil && !s.state.hides(key, e.version)
	if !since.SameStore(change.Cursor) || since.seq > s.state.seq || since.seq < s.state.flushedAt {
		change.Reset = true
		return change, nil, nil, nil
	}
	if exists && e.version <= since.seq {
		return change, nil, nil, nil
	}
	extents, known := s.feed.since(key, since.seq)
	if change.Reset = !known || slices.Contains(extents, replaced); change.Reset || !exists {
		return change, nil, nil, nil
	}
	change.Changed = slices.ContainsFunc(extents, func(x extent) bool { return x != unseen })
	change.Length = e.value.Len()
	if extents = slices.DeleteFunc(extents, func(x extent) bool { return x.length == 0 }); len(extents) == 0 {
		return change, nil, nil, nil
	}
	return change, extents, e.value.Pin(), nil
}
