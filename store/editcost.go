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
	added value.Size
	last  int // the latest chunk
}

// edit adds the look-up of a key that is changed in place. It returns false if that fails.
func (e *estimator) edit(key Key) (edit, bool) {
	entry := e.look(key)
	if entry == nil {
		return edit{}, false
	}
	e.change(key, entry)
	return edit{e: e, key: key, value: entry.Value(), last: -1}, true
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
		d.value = entry.Value()
	}
	return entry != nil
}

// length bounds the length of the value before the edit.
func (d *edit) length() int64 {
	var before value.Size
	if d.value != nil {
		before.Length = d.value.Len()
	}
	return d.e.sizes.of(d.key, before).Length
}

// chunk adds a change to chunk i that starts up to so many runs of set bits.
func (d *edit) chunk(i int, runs int64) {
	d.e.work += lookupWork
	d.added.Spread += 4 * runs
	if i == d.last {
		return
	}
	d.last = i
	d.added.Chunks++
	cost := value.NewChunk
	if d.value != nil {
		cost = d.value.Edit(i, d.e.serial)
	}
	if cost.Copies {
		d.e.work += chunk.Size
	}
	d.e.disk += cost.Disk
	d.e.blocks = d.e.blocks || cost.Cold
	d.added.Mixed += cost.Chunks
}

// bytes adds writing a whole value over some of the chunks. At an offset, each of its chunks
// may come to lie in two.
func (d *edit) bytes(written value.Size) {
	chunks := min(2*written.Chunks, int64(value.Chunks(written.Length))+1)
	d.added.Chunks += chunks
	d.added.Mixed += chunks
	d.added.Spread += written.Spread
}

// end completes an edit that makes the value at least length bytes long.
func (d *edit) end(length int64) {
	e, added, most := d.e, d.added, int64(value.Chunks(length))
	added.Length, added.Chunks = length, min(added.Chunks, most)
	e.reserve(value.Size{Chunks: min(added.Mixed, most), Mixed: min(added.Mixed, most)}.PiecesWeight())
	var had int64
	if d.value != nil {
		had = d.value.Len()
	}
	if length > had && e.sizes.added[d.key].Length < length { // Its list of pages grows, by doubling.
		e.reserve(2 * (value.Size{Length: length}.Weight() - value.Size{Length: had}.Weight()))
	}
	added.Mixed = added.Chunks
	// A blob may take twice its size in the file.
	added.Spread = min(2*added.Spread+added.Chunks*value.DiskSize(0), added.Chunks*value.DiskSize(chunk.Size))
	e.disk += added.Spread
	if e.pinned[d.key] { // The pin keeps the chunks as they were, however often they have been counted.
		longest := max(length, d.length())
		e.disk += added.Chunks * value.DiskSize(1+longest)
		e.work += added.Chunks * min(longest, chunk.Size)
		e.reserve(min(added.Chunks*value.PageCopyWeight, value.Size{Chunks: int64(value.Chunks(longest))}.PiecesWeight()) + added.Chunks*pinMemory)
	}
	if unedited := e.sizes.unedited[d.key]; unedited > 0 { // The chunks that are changed are not those of d.value.
		again := min(unedited, added.Chunks*value.DiskSize(chunk.Size))
		e.disk, e.blocks = e.disk+again, true
		e.sizes.unedited[d.key] -= again
	}
	e.sizes.add(d.key, added)
}
