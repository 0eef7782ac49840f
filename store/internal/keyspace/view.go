package keyspace

import (
	"slices"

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

func newView(scope Scope) *view {
	s := &view{users: 1}
	if scope != nil {
		s.keys = scope.NamedKeys(maxNamedKeys)
		slices.Sort(s.keys)
		s.keys = slices.Compact(s.keys)
	}
	return s
}

// image returns the image of key, or nil. s may be nil.
func (s *view) image(key Key) *Entry {
	if s == nil {
		return nil
	}
	image, _ := s.images.Get(key)
	return image
}

// preserve keeps an image of e, unless s has one.
func (s *view) preserve(e *Entry) {
	if s.image(e.key) != nil {
		return
	}
	image := &Entry{key: e.key, version: e.version, image: true}
	gone := s.state.Hides(e.key, e.version) || e.expiresAt != 0 && e.expiresAt <= s.now
	if e.value != nil && !gone {
		image.value, image.expiresAt = e.value.Pin(), e.expiresAt
	}
	s.images.Set(e.key, image)
}

// views are those that are open. Keyspace.mu guards them.
type views struct {
	ofAll       []*view
	byKey       map[Key][]*view
	beforeWrite *view // of the long write that is running, if any
}

// open starts s at the present moment.
func (all *views) open(s *view, present *State, now int64) {
	s.state, s.now = *present, now
	if s.keys == nil {
		all.ofAll = append(all.ofAll, s)
	}
	if all.byKey == nil {
		all.byKey = map[Key][]*view{}
	}
	for _, key := range s.keys {
		all.byKey[key] = append(all.byKey[key], s)
	}
}

func (all *views) close(s *view) {
	isS := func(other *view) bool { return other == s }
	if s.keys == nil {
		all.ofAll = slices.DeleteFunc(all.ofAll, isS)
	}
	for _, key := range s.keys {
		all.byKey[key] = slices.DeleteFunc(all.byKey[key], isS)
		if len(all.byKey[key]) == 0 {
			delete(all.byKey, key)
		}
	}
}

// preserve must come before any change to e.
func (all *views) preserve(e *Entry) {
	for _, s := range all.ofAll {
		s.preserve(e)
	}
	for _, s := range all.byKey[e.key] {
		s.preserve(e)
	}
}

// leave ends one use of s, which may be nil. It takes the lock, and always returns nil.
func (ks *Keyspace) leave(s *view) *view {
	if s == nil {
		return nil
	}
	ks.mu.Lock()
	s.users--
	last := s.users == 0
	if last {
		ks.views.close(s)
	}
	ks.mu.Unlock()
	if last {
		s.images.Scan(func(_ Key, image *Entry) bool {
			if image.value != nil {
				image.value.Unpin()
			}
			return true
		})
	}
	return nil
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
	if s := tx.seen(); s != nil {
		return &s.state
	}
	return &tx.ks.state
}
