package value

import (
	"bytes"
	"sync"
	"sync/atomic"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
)

// Pool bounds the memory that the chunks of its values take. It evicts clean chunks to
// stay within its limit. When dirty chunks fill half of the limit, it writes them to
// disk without waiting for a checkpoint.
type Pool struct {
	file  *disk.File
	limit int64
	gen   atomic.Uint64
	full  *piece // shared by all stored chunks of only ones, so that each costs just a pointer

	reserved atomic.Int64 // the part of limit that indexes take
	misses   atomic.Uint64
	spills   spills
	loading  chan struct{} // a semaphore: see Load

	saving sync.Mutex // lets one goroutine at a time store pieces

	mu           sync.Mutex // guards the rest, and every location
	dirty, clean list
	retired      []uint64 // blobs that the next checkpoint releases
	garbage      []uint64 // released blobs, to delete once no pin holds them
	pins         map[*pin]struct{}
	holds        map[*uint64]struct{}
}

var allOnes = bytes.Repeat([]byte{0xFF}, chunk.Size)

// NewPool returns a pool of limit bytes over file. Blobs that an earlier
// process left loose become garbage.
func NewPool(file *disk.File, limit int64) (*Pool, error) {
	garbage, err := file.Loose()
	p := &Pool{file: file, limit: limit, garbage: garbage, pins: map[*pin]struct{}{}, holds: map[*uint64]struct{}{}}
	p.spills.retry = func(write func() error) error { return write() }
	p.loading = make(chan struct{}, maxLargeLoads)
	p.full = &piece{count: chunk.Bits, inline: chunk.Encode(nil, allOnes, chunk.Bits)}
	p.full.size.Store(int32(len(p.full.inline)))
	p.dirty.init()
	p.clean.init()
	return p, err
}

// Reserve tells the pool that indexes take n bytes of its limit. At least half of the
// limit always remains for chunks.
func (p *Pool) Reserve(n int64) { p.reserved.Store(min(n, p.limit/2)) }

// Usage returns the bytes of chunks in memory, and how many of those are dirty.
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

// resident returns the bytes of p if they are available without decoding. p may be
// nil, which stands for a chunk of zeros.
func (p *piece) resident() ([]byte, bool) {
	if p == nil || p.count == 0 {
		return nil, true
	}
	data := p.data.Load()
	if data == nil && p.count == chunk.Bits && p.inline != nil {
		return allOnes, true
	} else if data == nil {
		return nil, false
	}
	if !p.used.Load() {
		p.used.Store(true)
	}
	return *data, true
}

// peek returns a piece's bytes, decoded into buf if need be, and caches nothing.
func (p *Pool) peek(pc *piece, buf *Buffer) (b []byte, err error) {
	if b, ok := pc.resident(); ok {
		return b, nil
	}
	decode := func(encoded []byte) error {
		b, err = chunk.Decode(buf[:], encoded)
		if err != nil {
			return p.file.Corrupt("%v", err)
		}
		return nil
	}
	if pc.inline != nil {
		err = decode(pc.inline)
	} else {
		p.misses.Add(1)
		err = p.file.Blob(pc.blob, decode)
	}
	return b, err
}

// bytes is like peek, but also caches a chunk that it reads from the file. If the
// cache is full, it does so only when evict is true.
func (p *Pool) bytes(pc *piece, buf *Buffer, evict bool) ([]byte, error) {
	if b, ok := pc.resident(); ok {
		return b, nil
	}
	b, err := p.peek(pc, buf)
	if err != nil || pc.inline != nil || (!evict && p.room() < chunk.Size) {
		return b, err
	}
	data := bytes.Clone(b)
	p.mu.Lock()
	defer p.mu.Unlock()
	if pc.retired {
		return data, nil
	}
	cached := pc.data.CompareAndSwap(nil, &data)
	if cached {
		p.clean.push(pc)
		p.evict()
	}
	return data, nil
}

// evict drops clean chunks until the pool is within its limit. A chunk that has been
// read recently gets a second chance.
func (p *Pool) evict() {
	for spared := 0; p.room() < 0; {
		pc := p.clean.oldest()
		if pc == nil {
			return
		}
		p.clean.remove(pc)
		used := pc.used.Swap(false)
		if used && spared < 1024 {
			spared++
			p.clean.push(pc)
		} else {
			pc.data.Store(nil)
		}
	}
}

// replace records that a live value now has the piece new in place of old. Either may
// be nil.
func (p *Pool) replace(old, new *piece) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if old != nil {
		p.retirePiece(old)
	}
	if new != nil && !new.stored() {
		p.dirty.push(new)
		p.evict()
	}
}

func (p *Pool) retireLocation(loc *location) {
	loc.retired = true
	if loc.blob != 0 {
		p.retired = append(p.retired, loc.blob)
	}
}

func (p *Pool) retirePiece(pc *piece) {
	if pc == p.full {
		return
	}
	p.retireLocation(&pc.location)
	switch {
	case pc.next == nil: // it is in neither list
	case pc.stored():
		p.clean.remove(pc)
		pc.data.Store(nil)
	default: // a frozen value may still need the bytes
		p.dirty.remove(pc)
		if len(p.pins) > 0 {
			p.spills.maybePinned.Add(int64(cap(*pc.data.Load())))
		}
	}
}

// A list is a queue of resident pieces, oldest first.
type list struct {
	ends  piece
	bytes atomic.Int64
}

func (l *list) init() { l.ends.prev, l.ends.next = &l.ends, &l.ends }

func (l *list) oldest() *piece {
	if l.ends.next == &l.ends {
		return nil
	}
	return l.ends.next
}

func (l *list) push(p *piece) {
	p.prev, p.next = l.ends.prev, &l.ends
	p.prev.next, p.next.prev = p, p
	l.bytes.Add(int64(cap(*p.data.Load())))
}

func (l *list) remove(p *piece) {
	p.prev.next, p.next.prev = p.next, p.prev
	p.prev, p.next = nil, nil
	l.bytes.Add(-int64(cap(*p.data.Load())))
}
