package keyspace

import (
	"encoding/binary"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Changing a draft's own copy of a value copies a whole chunk, and so does the next change to the
// live value, which the draft has pinned. Most scripts only flip a few bits of a large key. So a
// draft notes such flips beside the value, and makes its copy only if another command needs it.

// maxFlippedWords bounds the chunks that making those copies can change.
const maxFlippedWords = 1024

// flips are the bits in which a draft's value differs from its view's, by 64-bit word.
type flips map[int64]uint64

var wordType, _ = engine.NewType(true, 64)

// window returns the two words from the one that has a bit offset on. Any field there lies within them.
func (f flips) window(offset int64) (b [16]byte) {
	binary.BigEndian.PutUint64(b[:], f[offset/64])
	if offset%64 != 0 {
		binary.BigEndian.PutUint64(b[8:], f[offset/64+1])
	}
	return b
}

// EditField passes the field at a bit offset to edit, and stores the result there. It returns false
// without calling edit unless that is quick: the key must exist, and have the field in memory and
// within its length. Call it outside Run.
func (d *Draft) EditField(key Key, t engine.Type, offset int64, edit func(old int64) int64) bool {
	base, ok := d.viewField(key, t, offset)
	if !ok || d.flippedWords >= maxFlippedWords {
		return false
	}
	f := d.flips[key]
	window := f.window(offset)
	old := base ^ t.Get(window[:], uint64(offset%64))
	stored := edit(old)
	if stored == old {
		return true
	}
	if f == nil {
		if d.flips == nil {
			d.flips = map[Key]flips{}
		}
		f = flips{}
		d.flips[key] = f
	}
	before := len(f)
	t.Put(window[:], uint64(offset%64), base^stored)
	f[offset/64] = binary.BigEndian.Uint64(window[:])
	if offset%64+int64(t.Bits()) > 64 {
		f[offset/64+1] = binary.BigEndian.Uint64(window[8:])
	}
	d.flippedWords += len(f) - before
	return true
}

// viewField returns a field as the draft's view has it, if EditField may use that.
func (d *Draft) viewField(key Key, t engine.Type, offset int64) (field int64, ok bool) {
	if d.entry(key) != nil {
		return 0, false
	}
	d.ks.mu.Lock()
	defer d.ks.mu.Unlock()
	e := d.view.image(key)
	if e == nil {
		e = d.ks.cache.get(key)
	}
	if d.ks.halted != nil || e == nil || e.value == nil || d.state.Hides(key, e.version) || expiredBy(d.now, e.expiresAt) ||
		(offset+int64(t.Bits())-1)/8 >= e.value.Len() {
		return 0, false
	}
	d.depend(e)
	field, err := e.value.Field(t, offset, value.MemoryOnly)
	return field, err == nil
}

// applyFlips gives the draft's new copy of an entry the flips of its key.
func (d *Draft) applyFlips(tx *Tx, own *Entry) error {
	f := d.flips[own.key]
	if f == nil {
		return nil
	}
	delete(d.flips, own.key)
	d.flippedWords -= len(f)
	d.broken = tx.Unlocked(func() error {
		for word, flipped := range f {
			old, err := own.value.Field(wordType, word*64, value.AnySource)
			if err == nil {
				err = own.value.SetField(wordType, word*64, old, old^int64(flipped))
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	return d.broken
}
