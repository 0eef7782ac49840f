package keyspace

import (
	"slices"
	"sync"

	"github.com/tidwall/btree"
)

// maxNamedKeys is the most keys for which a view is kept key by key.
const maxNamedKeys = 1024

// A Scope knows the keys that a read may use.
type Scope interface {
	// NamedKeys returns them, or nil if they are more than limit or are not all known.
	NamedKeys(limit int) []Key
}

// A view is the keys as they were at one moment. It starts empty. Before a write first
// changes a key, it gives every open view an image of the key's entry. A key that has no
// image has therefore not changed, and its entry in the cache serves.
type view struct {
	state  State
	now    int64
	keys   []Key // those that it needs images of; nil means all
	images btree.Map[Key, *Entry]
	users  int
}

// viewPool matters to scripts, each of which opens a view.
var viewPool = sync.Pool{New: func() any { return new(view) }}

func newView(scope Scope) *view {
	v := viewPool.Get().(*view)
	v.users = 1
	if scope != nil {
		v.keys = scope.NamedKeys(maxNamedKeys)
		slices.Sort(v.keys)
		v.keys = slices.Compact(v.keys)
	}
	return v
}

// image returns the image of key, or nil. v may be nil.
func (v *view) image(key Key) *Entry {
	if v == nil {
		return nil
	}
	image, _ := v.images.Get(key)
	return image
}

// preserve keeps an image of e, unless v has one. Now is the time of the write that changes e.
func (v *view) preserve(e *Entry, now int64) {
	if v.image(e.key) != nil {
		return
	}
	image := &Entry{key: e.key, version: e.version, image: true}
	// If the key has expired for the reader only, the write may renew it, and the reader must find out.
	gone := v.state.Hides(e.key, e.version) || expiredBy(min(v.now, now), e.expiresAt)
	if e.value != nil && !gone {
		image.value, image.expiresAt = e.value.Pin(), e.expiresAt
	}
	v.images.Set(e.key, image)
}

// views are those that are open. Keyspace.mu guards them.
type views struct {
	opened      uint64 // how many have ever been
	ofAll       []*view
	byKey       map[Key][]*view
	beforeWrite *view // of the long write that is running, if any
}

// open starts v at the present moment.
func (all *views) open(v *view, present *State, now int64) {
	v.state, v.now = *present, now
	all.opened++
	if v.keys == nil {
		all.ofAll = append(all.ofAll, v)
	}
	if all.byKey == nil {
		all.byKey = map[Key][]*view{}
	}
	for _, key := range v.keys {
		all.byKey[key] = append(all.byKey[key], v)
	}
}

func (all *views) close(v *view) {
	isV := func(other *view) bool { return other == v }
	if v.keys == nil {
		all.ofAll = slices.DeleteFunc(all.ofAll, isV)
	}
	for _, key := range v.keys {
		all.byKey[key] = slices.DeleteFunc(all.byKey[key], isV)
		if len(all.byKey[key]) == 0 {
			delete(all.byKey, key)
		}
	}
}

// preserve must come before any change to e.
func (all *views) preserve(e *Entry, now int64) {
	if e.preserved == all.opened {
		return
	}
	e.preserved = all.opened
	for _, v := range all.ofAll {
		v.preserve(e, now)
	}
	for _, v := range all.byKey[e.key] {
		v.preserve(e, now)
	}
}

// leave ends one use of v, which may be nil. It takes the lock.
func (ks *Keyspace) leave(v *view) {
	if v == nil {
		return
	}
	ks.mu.Lock()
	v.users--
	last := v.users == 0
	if last {
		ks.views.close(v)
	}
	ks.mu.Unlock()
	if last {
		v.images.Scan(func(_ Key, image *Entry) bool {
			if image.value != nil {
				image.value.Unpin()
			}
			return true
		})
		v.keys, v.images = nil, btree.Map[Key, *Entry]{}
		viewPool.Put(v)
	}
}

// visibleState returns the state that a new read would see.
func (ks *Keyspace) visibleState() *State {
	if before := ks.views.beforeWrite; before != nil {
		return &before.state
	}
	return &ks.state
}

// seen returns the view that tx sees, or nil if it sees the present.
func (tx *Tx) seen() *view {
	if tx.mode == inspecting {
		return tx.ks.views.beforeWrite
	}
	return tx.view
}

// state returns the state that tx sees.
func (tx *Tx) state() *State {
	if tx.draft != nil {
		return tx.draft.state
	}
	if v := tx.seen(); v != nil {
		return &v.state
	}
	return &tx.ks.state
}
