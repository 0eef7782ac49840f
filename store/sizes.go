package store

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// sizes bounds the values that keys will have after the commands estimated so far. A command
// may fail or do nothing, so a bound only ever grows.
type sizes struct {
	// wanted means that a command will use a whole value, so edits must be followed too.
	wanted   bool
	replaced map[Key]value.Size // what a key may have been given
	added    map[Key]value.Size // what edits may have added to it
	measured map[uint64]value.Size
	unedited map[Key]int64 // the part of a replaced value's Spread that no edit has counted
}

func (s *sizes) replace(key Key, with value.Size) {
	if !s.wanted && with.Mixed <= 1 {
		return
	}
	if s.replaced == nil {
		s.replaced, s.unedited = map[Key]value.Size{}, map[Key]int64{}
	}
	s.replaced[key] = s.replaced[key].Or(with)
	s.unedited[key] = s.replaced[key].Spread
}

func (s *sizes) add(key Key, more value.Size) {
	if !s.wanted {
		return
	}
	if s.added == nil {
		s.added = map[Key]value.Size{}
	}
	s.added[key] = s.added[key].Plus(more)
}

// of returns the bound for a key whose value had the given size before any of the commands.
func (s *sizes) of(key Key, before value.Size) value.Size {
	size := before.Or(s.replaced[key])
	if more, edited := s.added[key]; edited {
		return size.Plus(more)
	}
	return size
}

// source adds pinning a key, and returns a close bound on its value. That takes time in
// proportion to the index, so it is for commands that write.
func (e *estimator) source(key Key) value.Size {
	entry := e.pin(key)
	if entry == nil {
		return e.sizes.of(key, value.Size{})
	}
	v := entry.Value()
	if v.Weight() < value.LargeWeight {
		return e.sizes.of(key, v.Size())
	}
	size, known := e.sizes.measured[v.Lineage()]
	if !known {
		pinned := v.Pin()
		defer pinned.Unpin()
		_ = e.tx.Unlocked(func() error {
			size = pinned.Size()
			return nil
		})
		if e.sizes.measured == nil {
			e.sizes.measured = map[uint64]value.Size{}
		}
		e.sizes.measured[pinned.Lineage()] = size
	}
	return e.sizes.of(key, size)
}

// outline is source for a command that only reads. Its bound has no Disk or Spread.
func (e *estimator) outline(key Key) value.Size {
	var size value.Size
	if entry := e.pin(key); entry != nil {
		size = entry.Value().Outline()
	}
	return e.sizes.of(key, size)
}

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

type listCost struct{ work, memory int64 }

// list adds going through keys as a List does. Each key that it finds takes its name and
// perKey more bytes of memory.
func (e *estimator) list(q listQuery, perKey int64) {
	const listWork = 4 << 10
	found, known := e.lists[q]
	if !known && !e.refused() {
		_, _ = q.walk(e.tx, func(key keyspace.Key, gone bool) bool { // An error recurs in the command.
			found.work += listWork
			if !gone {
				found.memory += int64(len(key)) + perKey
			}
			return e.account.Fits(found.memory)
		})
		if e.lists == nil {
			e.lists = map[listQuery]listCost{}
		}
		e.lists[q] = found
	}
	e.work += found.work
	e.blocks = true
	e.reserve(found.memory)
}
