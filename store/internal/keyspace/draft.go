package keyspace

import (
	"errors"
	"maps"
	"slices"

	"github.com/tidwall/btree"

	"github.com/bitfield/bitfield/store/internal/value"
)

// The memory that a draft takes for each key that it has looked up, and for each image in its view.
const (
	versionWeight = 64
	imageWeight   = 2 * entryWeight
)

// loggedCopies is how many copies of a key memory may hold while its version is being logged.
const loggedCopies = 6

var errDraftListsPrivate = errors.New("a draft cannot list private keys")

// Draft is the keys at one moment, with changes that nobody else sees. Any number of steps
// may run on it, one at a time, beside all other reads and writes. It remembers what those
// steps have depended on, so that the caller can log their commands under that condition.
type Draft struct {
	ks    *Keyspace
	now   int64
	view  *view
	state *State
	pool  *value.Pool

	entries      btree.Map[Key, *Entry] // its own copies, which it may change
	pins         []*value.Value         // of the values that those started from
	flips        map[Key]flips          // see EditField
	flippedWords int
	writing      bool  // the running step may change keys
	broken       error // a command was left half done

	versions map[Key]uint64 // nil in a draft that only reads
	listed   [Databases]bool
	expired  map[Key]bool
	weight   int64 // of versions and expired
	images   int64 // in view, at the latest count
}

// NewDraft opens a draft whose time is now. Close it afterwards.
func (ks *Keyspace) NewDraft(now int64, writable bool) *Draft {
	d := &Draft{ks: ks, now: now, pool: ks.pool}
	ks.mu.Lock()
	defer ks.mu.Unlock()
	d.view = ks.views.beforeWrite
	if d.view != nil {
		d.view.users++
	} else {
		d.view = newView(nil)
		ks.views.open(d.view, &ks.state, now)
	}
	d.state = &d.view.state
	if writable {
		d.state, d.pool, d.versions = new(d.view.state), ks.pool.Draft(), map[Key]uint64{}
		d.state.deletions = deletions{} // Adding to the view's would write to memory that they share.
	}
	return d
}

// Close frees the draft. Its values must not be read afterwards, even through a pin.
func (d *Draft) Close() {
	for _, v := range d.pins {
		v.Unpin()
	}
	d.ks.leave(d.view)
}

// Run calls commands, with tx as a step on the draft. Writes says whether they may change keys.
func (d *Draft) Run(tx *Tx, writes bool, commands func() error) error {
	*tx = Tx{ks: d.ks, now: d.now, mode: drafting, view: d.view, draft: d}
	d.writing = writes
	d.ks.mu.Lock()
	defer d.ks.mu.Unlock()
	return commands()
}

// peek is Tx.Peek on a draft. A step that writes gets the draft's own copy of every entry, even
// of one that it only reads, because it may use the value without the lock.
func (d *Draft) peek(tx *Tx, key Key) (*Entry, bool, error) {
	if own := d.entry(key); own != nil {
		tx.Yield()
		return own, false, nil
	}
	e, loaded, err := tx.peek(key)
	if err != nil {
		return nil, false, err
	}
	d.depend(e)
	if !d.writing && d.flips[key] == nil {
		return e, loaded, nil
	}
	own := &Entry{key: key, version: e.version, expiresAt: e.expiresAt}
	if e.value != nil {
		pinned := e.value.Pin()
		d.pins, own.value = append(d.pins, pinned), d.pool.Edit(pinned)
	}
	d.entries.Set(key, own)
	return own, loaded, d.applyFlips(tx, own)
}

// entry returns the draft's own copy of key's entry, or nil. d may be nil.
func (d *Draft) entry(key Key) *Entry {
	if d == nil {
		return nil
	}
	e, _ := d.entries.Get(key)
	return e
}

// depend notes that the draft has seen e, which is as it was at the draft's moment.
func (d *Draft) depend(e *Entry) {
	version := e.version
	if e.value == nil || d.view.state.Hides(e.key, version) {
		version = 0
	} else if expiredBy(d.now, e.expiresAt) {
		version = 0
		if d.expired == nil {
			d.expired = map[Key]bool{}
		}
		if !d.expired[e.key] {
			d.expired[e.key] = true
			d.weight += versionWeight + int64(len(e.key))
		}
	}
	if _, known := d.versions[e.key]; d.versions != nil && !known {
		d.versions[e.key] = version
		d.weight += loggedCopies * (versionWeight/2 + int64(len(e.key)))
	}
}

// list notes that the draft has seen which keys there are in from's space. d may be nil.
func (d *Draft) list(from Key) error {
	switch {
	case d == nil || from == "":
	case from.IsPublic():
		d.listed[from.Database()] = true
	default:
		return errDraftListsPrivate
	}
	return nil
}

// Versions returns the keys that a writable draft has looked up, each with the version that it
// had at the draft's moment. That is 0 for a missing key.
func (d *Draft) Versions() map[Key]uint64 { return d.versions }

// Listed reports whether the draft has listed or counted the keys of a database. It also returns
// that database's ListVersion at the draft's moment.
func (d *Draft) Listed(database int) (version uint64, listed bool) {
	return d.view.state.Databases[database].ListVersion, d.listed[database]
}

// Expired is Tx.Expired for all the draft's steps.
func (d *Draft) Expired() []Key {
	if d.expired == nil {
		return nil
	}
	return slices.Collect(maps.Keys(d.expired))
}

// Broken returns the error that left a command half done, or nil. After that the draft is useless.
func (d *Draft) Broken() error { return d.broken }

// CountImages has Memory include the keys that others have changed so far. Each of those costs
// memory for as long as the draft is open.
func (d *Draft) CountImages() {
	d.ks.mu.Lock()
	defer d.ks.mu.Unlock()
	d.images = int64(d.view.images.Len())
}

// Memory returns the bytes that the draft holds, apart from its own entries and their roots.
func (d *Draft) Memory() int64 {
	memory := d.weight + d.images*imageWeight
	if d.versions != nil {
		memory += d.pool.DraftBytes()
	}
	return memory
}
