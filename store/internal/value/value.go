package value

import (
	"slices"
	"sync/atomic"

	"github.com/bitfield/bitfield/internal/chunk"
)

const (
	pagePieces = 256
	pageBits   = pagePieces * chunk.Bits

	// A chunk or page whose encoding is at most this long is stored inside its parent,
	// and not in a blob of its own.
	maxInlineChunk = 128
	maxInlinePage  = 256
	// TinyLength is the longest value that is always stored inline, whatever it holds.
	TinyLength = maxInlineChunk - 1
	// A dirty chunk this small shares its piece's allocation.
	maxSmallRoom = 16

	// pieceWeight is the memory charged for a piece, which covers the struct and an
	// inline encoding.
	pieceWeight   = 112 + maxInlineChunk
	pointerWeight = 16 // for a pointer to Pool.full, including a slice's spare capacity
)

// Value is a string of bytes, most of which may be absent zeros.
type Value struct {
	pool   *Pool
	pages  []*page
	length int64
	weight int64 // of its pieces
	// gen is the value's generation. Only this Value can reach a page or piece of the
	// same generation, so it may change those in place. gen is zero in a frozen Value.
	gen uint64
	// lineage is the result of Lineage, above a byte that counts changed pieces.
	lineage uint64
	// pin is the pin that a frozen Value holds. In a live Value it is the latest pin, for
	// as long as that shows the present contents.
	pin *pin
	// firstPage is the initial storage for pages. Together with page.firstPiece, it
	// keeps a small value within a few cache lines.
	firstPage [1]*page
}

// A location says where a page or piece is in the database file. Pool.mu guards it.
type location struct {
	blob    uint64 // 0 if it has no blob
	loose   bool   // no checkpoint has adopted the blob
	retired bool   // no live value refers to it any more
}

type page struct {
	location
	pieces []*piece
	count  int64
	gen    uint64

	firstPiece [1]*piece
}

func newPage(gen uint64) *page {
	pg := &page{gen: gen}
	pg.pieces = pg.firstPiece[:0]
	return pg
}

// A piece is one version of one chunk. It is dirty until it has been stored, either
// inline or in a blob, and it never changes after that.
type piece struct {
	// data holds the chunk's bytes, at least as far as its last set bit. It can be nil
	// only after size has been set. From then on, blob and inline may be read without
	// a lock.
	data  atomic.Pointer[[]byte]
	gen   uint64
	count int32
	size  atomic.Int32 // of the encoding; 0 until stored
	location
	inline []byte

	used       atomic.Bool // read since eviction last passed it
	counted    uint32      // the estimate that last counted it: see Value.Edit
	prev, next *piece      // in the pool's dirty or clean list; guarded by Pool.mu
}

// newDirtyPiece returns a piece whose data is empty and has a capacity of at least
// room.
func newDirtyPiece(gen uint64, count, room int) *piece {
	var p *piece
	var data *[]byte
	if room <= maxSmallRoom {
		small := new(struct {
			header []byte
			bytes  [maxSmallRoom]byte
			piece
		})
		small.header = small.bytes[:0]
		p, data = &small.piece, &small.header
	} else {
		p, data = new(piece), new(make([]byte, 0, room))
	}
	p.gen, p.count = gen, int32(count)
	p.data.Store(data)
	return p
}

func (p *piece) stored() bool { return p.size.Load() != 0 }

// New returns an empty live value.
func (p *Pool) New() *Value {
	v := &Value{pool: p, gen: p.gen.Add(1)}
	v.pages, v.lineage = v.firstPage[:0], v.gen<<8
	return v
}

// Len returns the length in bytes.
func (v *Value) Len() int64 { return v.length }

// MaxWeight is roughly the greatest Weight that a value can have.
const MaxWeight = MaxLength / chunk.Size * pieceWeight

// LargeWeight is the Weight from which an index is worth counting and sharing on its own.
const LargeWeight = 4 << 10

// Weight estimates the memory that the index of v takes. The store limits what one
// step may build by the weight of values that were made with SetChunk alone. Replaying
// the log must reach the same decisions, so a change to their weight is a change of
// the storage format.
func (v *Value) Weight() int64 { return int64(128+8*len(v.pages)) + v.weight }

// Freeze returns a copy that later changes to v do not reach. It shares all
// the chunks. To read it outside the owner's lock, use Pin instead.
func (v *Value) Freeze() *Value {
	if v.gen == 0 {
		return v
	}
	v.gen = v.pool.gen.Add(1)
	return &Value{pool: v.pool, pages: slices.Clone(v.pages), length: v.length, weight: v.weight, lineage: v.lineage}
}

// Lineage returns a number that two values have in common only if they share nearly all the
// memory of their indexes.
func (v *Value) Lineage() uint64 { return v.lineage >> 8 }

// Retire gives up the memory and disk space of a live value that is no longer
// needed. Frozen copies stay readable.
func (v *Value) Retire() {
	v.pool.mu.Lock()
	defer v.pool.mu.Unlock()
	for _, pg := range v.pages {
		if pg == nil {
			continue
		}
		v.pool.retireLocation(&pg.location)
		for _, p := range pg.pieces {
			if p != nil {
				v.pool.retirePiece(p)
			}
		}
	}
}

func (v *Value) page(n int) *page {
	if n < len(v.pages) {
		return v.pages[n]
	}
	return nil
}

// piece returns the piece of chunk i, or nil.
func (v *Value) piece(i int) *piece {
	if pg := v.page(i / pagePieces); pg != nil && i%pagePieces < len(pg.pieces) {
		return pg.pieces[i%pagePieces]
	}
	return nil
}

// allPieces yields each piece with its chunk's index, in order.
func (v *Value) allPieces(yield func(int, *piece) bool) {
	for n, pg := range v.pages {
		if pg == nil {
			continue
		}
		for i, p := range pg.pieces {
			if p != nil && !yield(n*pagePieces+i, p) {
				return
			}
		}
	}
}

// extend lengthens s with zeros so that s[i] exists.
func extend[T any](s []T, i int) []T {
	if i < len(s) {
		return s
	}
	return append(s, make([]T, i+1-len(s))...)
}
