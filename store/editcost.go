package store

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// An edit estimates a command's changes to some chunks of one key. It is valid until the
// estimator looks at another key.
type edit struct {
	e     *estimator
	key   Key
	value *value.Value // nil for a missing key
	mark  value.Mark
	added value.Size
	// The chunks that it replaces whole.
	filled, cleared int64

	maybe int64 // see value.Edit
	last  int64 // the latest chunk
}

// edit adds the look-up of a key that is changed in place. It returns false if that fails.
func (e *estimator) edit(key Key) (edit, bool) {
	entry := e.look(key)
	if entry == nil {
		return edit{}, false
	}
	e.keep(key, entry)
	d := edit{e: e, key: key, last: -1}
	d.setValue(entry.Value())
	return d, true
}

func (d *edit) setValue(v *value.Value) {
	if v != nil && v != d.value {
		d.mark = v.Mark(d.e.serial)
	}
	d.value = v
}

// prefetch loads the fields of ops. In a long list of ops it also lets others take the lock
// now and then. It returns false if the key cannot be looked up again afterwards.
func (d *edit) prefetch(ops []engine.Op) bool {
	if !d.refresh() {
		return false
	}
	if d.value != nil {
		prefetchFields(d.value, ops)
	}
	return true
}

// refresh looks the key up again, which counts toward releasing the lock.
func (d *edit) refresh() bool {
	entry := d.e.look(d.key)
	if entry != nil {
		d.setValue(entry.Value())
	}
	return entry != nil
}

// before bounds the value before the edit.
func (d *edit) before() (size value.Size) {
	if d.value != nil {
		size = d.value.Size()
	}
	return d.e.sizes.of(d.key, size)
}

// length is the Length of before, which is quicker to find.
func (d *edit) length() int64 {
	var size value.Size
	if d.value != nil {
		size.Length = d.value.Len()
	}
	return d.e.sizes.of(d.key, size).Length
}

// chunk adds a change that ends at a bit offset, lies within one chunk, and starts up to so many
// runs of set bits.
func (d *edit) chunk(offset, runs int64) {
	d.e.work += lookupWork
	d.added.Spread += 4 * runs
	cost := value.Edit{New: true}
	if d.value != nil {
		cost = d.value.Edit(offset, d.mark)
	}
	d.e.disk += cost.Disk
	d.maybe += cost.Maybe
	d.e.work += cost.Work
	d.e.blocks = d.e.blocks || cost.Cold
	if offset/chunk.Bits == d.last {
		return
	}
	d.last = offset / chunk.Bits
	d.added.Chunks++
	if cost.New {
		d.added.Mixed++
	}
}

// anywhere adds changes to up to so many chunks, whose numbers are not known. They start up to
// so many runs of set bits.
func (d *edit) anywhere(chunks, runs int64) {
	before := d.before()
	d.e.work += chunks*lookupWork + min(chunks*chunk.Size, before.Work())
	d.e.blocks = true
	d.maybe += chunks * before.MaxEdit()
	d.added.Chunks += chunks
	d.added.Mixed += chunks
	d.added.Spread += 4 * runs
}

// fill adds replacing so many neighbouring chunks with full ones.
func (d *edit) fill(chunks int64) {
	d.filled += chunks
	d.e.work += chunks * lookupWork
	d.e.blocks = d.e.blocks || chunks > 0
}

// clear adds removing any of so many neighbouring chunks.
func (d *edit) clear(chunks int64) {
	d.cleared += chunks
	d.e.blocks = d.e.blocks || chunks > 0
}

// bytes adds writing a whole value over some of the chunks. At an offset, each of its chunks
// may come to lie in two.
func (d *edit) bytes(written value.Size) {
	chunks := min(2*written.Chunks, value.Chunks(written.Length)+1)
	d.e.blocks = d.e.blocks || chunks > 2
	d.added.Chunks += chunks
	d.added.Mixed += chunks
	d.added.Spread += written.Spread
}

// end completes an edit that makes the value at least length bytes long.
func (d *edit) end(length int64) {
	e, added := d.e, d.added
	added.Length, added.Chunks = length, min(added.Chunks, value.Chunks(length))
	e.reserve(value.Size{Chunks: min(added.Mixed, added.Chunks) + d.filled, Disk: added.Spread}.Weight())
	added.Mixed = added.Chunks
	// A blob may take twice its size in the file.
	added.Spread = min(2*(added.Spread+added.Chunks*value.DiskSize(0)), added.Chunks*value.DiskSize(chunk.Size))
	e.disk += added.Spread
	if d.maybe <= 2*chunk.Size { // So little is not worth finding the value's size for.
		e.disk, e.work, d.maybe = e.disk+d.maybe, e.work+d.maybe, 0
	}
	if d.maybe > 0 || d.cleared > 0 || e.pinned[d.key] {
		d.addRewrites(added)
	}
	if unedited := e.sizes.unedited[d.key]; unedited > 0 { // The chunks that are changed are not those of d.value.
		again := min(unedited, added.Chunks*e.sizes.replaced[d.key].MaxEdit())
		e.disk, e.blocks = e.disk+again, true
		e.sizes.unedited[d.key] -= again
	}
	if d.filled > 0 {
		full := value.FullSize(length, d.filled)
		e.disk += full.Disk
		added = added.Plus(full)
	}
	e.sizes.add(d.key, added)
}

// addRewrites adds the costs that depend on the size of the whole value.
func (d *edit) addRewrites(added value.Size) {
	e, before := d.e, d.before()
	if again := min(d.maybe, before.MaxEdits()-e.rewritten[d.key]); again > 0 {
		if e.rewritten == nil {
			e.rewritten = map[Key]int64{}
		}
		e.rewritten[d.key] += again
		e.disk += again
		e.work += again
	}
	e.work += min(d.cleared, before.Chunks) * lookupWork
	if e.pinned[d.key] { // The pin or the copy keeps the blocks as they were, however often they have been counted.
		after := before.Plus(added)
		again := min(added.Chunks*after.MaxEdit(), after.MaxEdits())
		e.disk += again
		e.work += again
		e.reserve(after.Weight() + pinMemory)
	}
}
