package keyspace

// FeedSize is how many events the feed remembers.
const FeedSize = 1 << 18

const (
	feedBlock = 1 << 10 // events allocated at once
	feedSlots = 1 << 14
)

// Extent is a range of bytes in a value.
type Extent struct{ Offset, Length int64 }

// These empty extents mark the events that changed no range of bytes.
var (
	sameBytes = Extent{0, 0} // only the version or the expiry changed
	grown     = Extent{1, 0}
	replaced  = Extent{-1, 0}
)

// An event is one change to one key.
type event struct {
	Extent
	hash     uint64 // of the key
	seq      uint64
	previous uint64 // the key's version before this event
	link     uint64 // number of the event before it in the same slot; 0 if none
}

// A feed remembers which bytes recent writes changed, but not their contents. All keys
// share one ring of events, in which those of one hash slot are chained, newest first.
// Keyspace.mu guards it.
type feed struct {
	blocks      [FeedSize / feedBlock]*[feedBlock]event // made as they are needed
	count       uint64
	heads       [feedSlots]uint64
	start       uint64 // seq at which the feed began
	floor       uint64 // every event after this seq is still here
	subscribers map[Key][]subscriber
	observers   []*observer
}

func (f *feed) init(seq uint64) {
	f.start, f.floor = seq, seq
	f.subscribers = map[Key][]subscriber{}
}

// add records that write seq changed e. Call it before e's version moves.
func (f *feed) add(e *Entry, seq uint64, where Extent) {
	if !e.key.IsPublic() {
		return
	}
	head := &f.heads[e.hash%feedSlots]
	if f.count < FeedSize && f.count%feedBlock == 0 {
		f.blocks[f.count/feedBlock] = new([feedBlock]event)
	}
	f.count++
	slot := f.event(f.count)
	if f.count > FeedSize {
		f.floor = slot.seq
	}
	*slot, *head = event{where, e.hash, seq, e.version, *head}, f.count
}

// event returns the place of event number n, counting from 1.
func (f *feed) event(n uint64) *event { return &f.blocks[(n-1)%FeedSize/feedBlock][(n-1)%feedBlock] }

// since returns the extents of key that changed after seq, and no later than until. Known is
// false if the feed may have forgotten some.
func (f *feed) since(key Key, seq, until uint64) (extents []Extent, known bool) {
	hash := key.hash()
	var oldest *event
	for n := f.heads[hash%feedSlots]; ; {
		if n == 0 {
			known = seq >= f.start
			break
		}
		if f.count-n >= FeedSize {
			known = seq >= f.floor
			break
		}
		ev := f.event(n)
		if ev.seq <= seq {
			return extents, true
		}
		if ev.hash == hash {
			oldest = ev
			if ev.seq <= until {
				extents = append(extents, ev.Extent)
			}
		}
		n = ev.link
	}
	// The ring may have dropped events after seq. None was this key's if its oldest
	// remaining event follows a version from seq or earlier.
	return extents, known || (oldest != nil && oldest.seq > f.floor && oldest.previous != 0 && oldest.previous <= seq)
}
