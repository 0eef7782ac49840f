package value

import (
	"sync"
	"sync/atomic"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
)

// Pool bounds the memory that the blocks of its values take. It evicts clean blocks to
// stay within its limit. When dirty blocks fill half of the limit, it writes them to
// disk without waiting for a checkpoint.
type Pool struct {
	*sharedPool
	draft *draft // set only in a pool from Draft
}

// A sharedPool is the part of a Pool that its drafts have too.
type sharedPool struct {
	file   *disk.File
	layout disk.Layout
	limit  int64
	gen    atomic.Uint64

	reserved atomic.Int64 // the part of limit that keys and their roots take
	misses   atomic.Uint64
	spills   spills

	saving sync.Mutex // lets one goroutine at a time store blocks

	mu           sync.Mutex // guards the rest
	dirty, clean list
	byBlob       map[uint64]*block // the clean blocks
	epoch        uint32            // counts the checkpoints that have begun
	lastBlob     uint64            // changes only under saving too
	sweepable    uint64            // no live value refers to a loose blob up to this id
	pins         map[*pin]struct{}
	holds        map[*uint64]struct{}
}

// NewPool returns a pool of limit bytes over file, whose records have the given layout.
func NewPool(file *disk.File, layout disk.Layout, limit int64) (*Pool, error) {
	last, err := file.LastBlob()
	p := &Pool{sharedPool: &sharedPool{
		file: file, layout: layout, limit: limit, lastBlob: last, sweepable: last,
		byBlob: map[uint64]*block{}, pins: map[*pin]struct{}{}, holds: map[*uint64]struct{}{},
	}}
	p.spills.retry = func(write func() error) error { return write() }
	p.dirty.init()
	p.clean.init()
	return p, err
}

// Reserve tells the pool that keys take n bytes of its limit. At least half of the
// limit always remains for blocks.
func (p *Pool) Reserve(n int64) { p.reserved.Store(min(n, p.limit/2)) }

// Usage returns the bytes of blocks in memory, and how many of those are dirty.
func (p *Pool) Usage() (total, dirty int64) {
	dirty = p.dirty.bytes.Load()
	return dirty + p.clean.bytes.Load(), dirty
}

// Loads returns how many chunks have been read from the file.
func (p *Pool) Loads() uint64 { return p.misses.Load() }

func (p *Pool) room() int64 {
	total, _ := p.Usage()
	return p.limit - p.reserved.Load() - total
}

// cache gives a stored block the content that has been read for it.
func (p *Pool) cache(b *block, c *chunk.Chunk, n *node) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.byBlob[b.blob.Load()] == nil {
		p.addClean(b, c, n)
		p.evict()
	}
}

// takeOver moves the content of b's blob to b, and reports whether it was in memory. Several
// blocks stand for one blob if its parent has been loaded again, or if values share it.
func (p *Pool) takeOver(b *block) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	other := p.byBlob[b.blob.Load()]
	if other != nil && other != b {
		c, n := other.chunk.Load(), other.node.Load()
		p.drop(other)
		p.addClean(b, c, n)
	}
	return other != nil
}

func (p *Pool) addClean(b *block, c *chunk.Chunk, n *node) {
	b.chunk.Store(c)
	b.node.Store(n)
	p.clean.push(b)
	p.byBlob[b.blob.Load()] = b
}

// drop frees the content of a clean block.
func (p *Pool) drop(b *block) {
	p.clean.remove(b)
	delete(p.byBlob, b.blob.Load())
	b.chunk.Store(nil)
	b.node.Store(nil)
}

// evict drops clean blocks until the pool is within its limit. A block that has been
// read recently gets a second chance.
func (p *Pool) evict() {
	for spared := 0; p.room() < 0; {
		b := p.clean.oldest()
		if b == nil {
			return
		}
		used := b.used.Swap(false)
		if used && spared < 1024 {
			spared++
			p.clean.requeue(b)
		} else {
			p.drop(b)
		}
	}
}

// replace records that a live value now has the block new in place of old. Either may be nil.
// The children of a node are not affected.
func (p *Pool) replace(old, new *block) {
	if old == nil && new == nil {
		return
	}
	if p.draft != nil {
		p.draft.replace(old, new)
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case old == nil || old.next == nil || old.shared.Load():
	case !old.stored():
		p.retire(old)
	case old.chunk.Load() != nil: // A node stays for the scans that are under way, until Sweep.
		p.drop(old)
	}
	if new != nil {
		new.epoch = p.epoch
		p.dirty.push(new)
		p.evict()
	}
}

// reweigh follows a change to a dirty node, by its owner.
func (p *Pool) reweigh(b *block) {
	if p.draft != nil {
		p.draft.reweigh(b)
		return
	}
	weight := b.contentWeight()
	if weight == b.weight {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.dirty.bytes.Add(int64(weight - b.weight))
	b.weight = weight
	p.evict()
}

// retire takes a block that no live value needs out of the dirty list. A frozen value may
// still need its content.
func (p *Pool) retire(b *block) {
	p.dirty.remove(b)
	if len(p.pins) > 0 {
		p.spills.maybePinned.Add(int64(b.weight))
	}
}

// retireBelow retires the dirty blocks that only n leads to.
func (p *Pool) retireBelow(n *node) {
	for _, b := range n.blocks {
		if b == nil || b.next == nil || b.stored() || b.shared.Load() {
			continue
		}
		p.retire(b)
		if n.height > 0 {
			p.retireBelow(b.node.Load())
		}
	}
}

// A list is a queue of blocks that have their content, oldest first.
type list struct {
	ends  block
	bytes atomic.Int64
}

func (l *list) init() { l.ends.prev, l.ends.next = &l.ends, &l.ends }

func (l *list) oldest() *block {
	if l.ends.next == &l.ends {
		return nil
	}
	return l.ends.next
}

func (l *list) push(b *block) {
	b.weight = b.contentWeight()
	l.bytes.Add(int64(b.weight))
	l.link(b)
}

func (l *list) remove(b *block) {
	b.unlink()
	l.bytes.Add(-int64(b.weight))
}

// requeue makes b the newest.
func (l *list) requeue(b *block) {
	b.unlink()
	l.link(b)
}

func (l *list) link(b *block) {
	b.prev, b.next = l.ends.prev, &l.ends
	b.prev.next, b.next.prev = b, b
}

func (b *block) unlink() {
	b.prev.next, b.next.prev = b.next, b.prev
	b.prev, b.next = nil, nil
}
