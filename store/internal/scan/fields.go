package scan

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/column"
	"github.com/bitfield/bitfield/store/internal/value"
)

const (
	// maxSparse is the most bytes of a list whose fields are found by its set bits.
	maxSparse = 96
	// maxPicked is the most fields of a chunk that are read one by one, if no others are wanted.
	maxPicked = 24
)

// A fieldSink takes fields from a fieldReader, in ascending order of their positions.
type fieldSink interface {
	// addEqual takes n equal fields, which are not zero. They may include unwanted ones.
	addEqual(position uint64, n int, field int64)
	// addRun takes fields that have any values. They may include unwanted ones.
	addRun(position uint64, run column.Run)
	// addCount is offered a whole chunk of one-bit fields, all of them wanted, of which so many
	// are set. If it returns true, the chunk is not read.
	addCount(set int) bool
}

// A selection is the positions whose fields are wanted.
type selection struct {
	span
	mask *chunk.Chunk // if not nil, the span lies in one chunk, and only these bits of it are wanted
}

// inMask returns the bits of the mask that stand for a part of the selection.
func (s selection) inMask(part span) (from, to int) {
	from = int(part.from % chunk.Bits)
	return from, from + int(part.to-part.from)
}

// count returns how many positions of a part of the selection are wanted.
func (s selection) count(part span) uint64 {
	if s.mask == nil {
		return part.to - part.from
	}
	return uint64(s.mask.CountRange(s.inMask(part)))
}

// A fieldReader goes through the fields of a term, for one goroutine. It passes on every wanted
// field that is not zero, and reads no chunk that lacks a wanted field.
type fieldReader struct {
	pace             *pacer
	loaded, expanded *chunk.Buffer

	// The rest describes the current call of read.
	sink   fieldSink
	t      engine.Type
	by     uint64
	wanted selection
	// A field that is found in parts waits here for the rest.
	pending     uint64 // its position
	pendingBits uint64 // its value so far
}

func newFieldReader(pace *pacer) *fieldReader {
	return &fieldReader{pace: pace, loaded: chunk.NewBuffer(), expanded: chunk.NewBuffer()}
}

func (r *fieldReader) release() {
	r.loaded.Release()
	r.expanded.Release()
}

// read passes the wanted fields of a term to sink. The cursor must not be past any of them. It is
// copied, since the next call may start in the chunk in which this one ends.
func (r *fieldReader) read(term *Expr, cursor value.Cursor, wanted selection, sink fieldSink) error {
	if wanted.empty() {
		return nil
	}
	r.sink, r.t, r.by, r.wanted, r.pendingBits = sink, term.matches.Type, term.by, wanted, 0
	defer r.flush()
	i, end := term.sourceBits(wanted.span).chunks()
	for ; i < end && cursor.SkipTo(i) < end; i++ {
		i = cursor.SkipTo(i)
		bytes, err := r.readChunk(&cursor, uint64(i)*chunk.Bits)
		if err == nil {
			err = r.pace.step(bytes)
		}
		if err != nil {
			return err
		}
	}
	return cursor.Err()
}

// sourceBits returns the bits of the source that some positions of a leaf or a term stand for.
func (x *Expr) sourceBits(positions span) span {
	width := uint64(x.matches.Type.Bits())
	return span{(positions.from - x.by) * width, (positions.to - x.by) * width}
}

// readChunk passes on the fields in the cursor's chunk, whose first bit is base. It returns the bytes that it has read.
func (r *fieldReader) readChunk(cursor *value.Cursor, base uint64) (bytes int, err error) {
	width := uint64(r.t.Bits())
	indexes := span{r.wanted.from - r.by, r.wanted.to - r.by}
	touched := indexes.intersect(span{base / width, (base + chunk.Bits + width - 1) / width})
	wanted := r.wanted.count(span{touched.from + r.by, touched.to + r.by})
	if wanted == 0 || wanted == chunk.Bits && r.sink.addCount(cursor.Count()) {
		return 0, nil
	}
	var c chunk.Chunk
	if err := cursor.Read(&c, r.loaded); err != nil {
		return 0, err
	}
	// The first bit of the first field, and the end of the last, either of which may lie outside c.
	at, end := int(touched.from*width-base), int(touched.to*width-base)
	position, w := touched.from+r.by, int(width)
	if at < 0 {
		r.addPart(position, c, 0, at+w, 0)
		position, at = position+1, at+w
	}
	r.flush()
	n := (min(end, chunk.Bits) - at) / w
	switch whole := (column.Run{At: at, N: n}); {
	case n == 0:
	case r.wanted.mask != nil && wanted <= maxPicked:
		r.addPicked(position, c, whole)
	case c.Form != chunk.Raw && len(c.Data) <= maxSparse:
		r.addSparse(position, c, whole)
	default:
		whole.Data = c.Bytes(r.expanded)
		r.sink.addRun(position, whole)
	}
	if end > chunk.Bits {
		r.addPart(position+uint64(n), c, end-w, chunk.Bits, end-chunk.Bits)
	}
	return len(c.Data), nil
}

// addPart adds the bits [from, to) of c to a field that lies in two chunks, and has so many further bits.
func (r *fieldReader) addPart(position uint64, c chunk.Chunk, from, to, further int) {
	part, _ := engine.NewType(false, to-from) // It is narrower than a field, so it is valid.
	r.addBits(position, uint64(c.Field(part, from))<<further)
}

// addBits sets some bits of the field at a position.
func (r *fieldReader) addBits(position, bits uint64) {
	if r.pending != position {
		r.flush()
	}
	r.pending, r.pendingBits = position, r.pendingBits|bits
}

// flush passes on the pending field.
func (r *fieldReader) flush() {
	if r.pendingBits != 0 {
		field, _ := r.t.Fit(int64(r.pendingBits), engine.Wrap)
		r.sink.addEqual(r.pending, 1, field)
		r.pendingBits = 0
	}
}

// addPicked finds the fields of a run in c by the bits of the mask.
func (r *fieldReader) addPicked(position uint64, c chunk.Chunk, run column.Run) {
	from, to := r.wanted.inMask(span{position, position + uint64(run.N)})
	for bit := r.wanted.mask.Find(true, from, to); bit >= 0; bit = r.wanted.mask.Find(true, bit+1, to) {
		if field := c.Field(r.t, run.At+(bit-from)*r.t.Bits()); field != 0 {
			r.sink.addEqual(position+uint64(bit-from), 1, field)
		}
	}
}

// addSparse finds the fields of a run in c by c's own set bits.
func (r *fieldReader) addSparse(position uint64, c chunk.Chunk, run column.Run) {
	width := r.t.Bits()
	end := run.N * width // Bits count from the start of the run here.
	allSet, _ := r.t.Fit(-1, engine.Wrap)
	for first, last := range c.RunsFrom(run.At) {
		from, to := first-run.At, min(last+1-run.At, end)
		if from >= end {
			return
		}
		for i := int(uint32(from) / uint32(width)); from < to; {
			n, fieldEnd := 1, (i+1)*width
			if from == i*width && to > fieldEnd {
				n = (to - from) / width
				r.flush()
				r.sink.addEqual(position+uint64(i), n, allSet)
			} else {
				stop := min(to, fieldEnd)
				r.addBits(position+uint64(i), (1<<(stop-from)-1)<<(fieldEnd-stop))
			}
			i, from = i+n, (i+n)*width
		}
	}
}
