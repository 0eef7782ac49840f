package scan

import (
	"context"
	"sync"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/column"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Summarize describes count fields of type t in a frozen value, from index on.
func Summarize(ctx context.Context, v *value.Value, t engine.Type, index, count int64) (column.Summary, error) {
	width := uint64(t.Bits())
	from, to := uint64(index)*width, (uint64(index)+uint64(count))*width
	var mu sync.Mutex // guards total and zeros
	total, zeros := column.NewAccumulator(t), count
	err := parallel(ctx, []*value.Value{v}, int64(from/chunk.Bits), value.Chunks(int64((to+7)/8)), func(pace *pacer) (func(first, end int64) error, func()) {
		s := &summarizer{
			Accumulator: column.NewAccumulator(t), t: t, value: v, cursor: v.Cursor(), from: from, to: to,
			pace: pace, loaded: chunk.NewBuffer(), expanded: chunk.NewBuffer(),
		}
		return s.addChunks, func() {
			s.loaded.Release()
			s.expanded.Release()
			mu.Lock()
			defer mu.Unlock()
			total.Merge(s.Accumulator)
			zeros -= s.added
		}
	})
	total.Add(0, zeros)
	return total.Summary(count), err
}

// maxSparse is the most set bits in a chunk for which its fields are found by those bits.
const maxSparse = 128

// A summarizer adds up the fields that lie in a value's chunks, for one goroutine. The other
// fields are zero.
type summarizer struct {
	*column.Accumulator
	t                engine.Type
	value            *value.Value
	cursor           value.Cursor
	from, to         uint64 // the bits of all the fields
	pace             *pacer
	loaded, expanded *chunk.Buffer
	added            int64 // fields
}

func (s *summarizer) addChunks(first, end int64) error {
	for i := s.cursor.SkipTo(first); i < end; i = s.cursor.SkipTo(i + 1) {
		if err := s.addChunk(i); err != nil {
			return err
		}
		if err := s.pace.step(min(s.cursor.Count(), chunk.Size)); err != nil {
			return err
		}
	}
	return s.cursor.Err()
}

// addChunk adds the fields of chunk i. A field in two chunks belongs to the first of them that
// the value has.
func (s *summarizer) addChunk(i int64) error {
	width, start := uint64(s.t.Bits()), uint64(i)*chunk.Bits
	from, to := max(s.from, start), min(s.to, start+chunk.Bits)
	if from >= to {
		return nil
	}
	if part := from % width; part != 0 {
		before, err := s.value.ChunkCount(i - 1)
		if before == 0 && err == nil {
			err = s.addField(from - part)
		}
		if err != nil {
			return err
		}
		from += width - part
	}
	if part := to % width; part != 0 {
		to -= part
		if err := s.addField(to); err != nil {
			return err
		}
	}
	return s.addWithin(int(from-start), int((to-from)/width))
}

func (s *summarizer) addField(offset uint64) error {
	field, err := s.value.Field(s.t, int64(offset), value.AnySource)
	s.Add(field, 1)
	s.added++
	return err
}

// addWithin adds n fields that lie within the cursor's chunk, from a position on.
func (s *summarizer) addWithin(at, n int) error {
	s.added += int64(n)
	set := s.cursor.Count()
	if set == chunk.Bits || s.t.Bits() == 1 && n == chunk.Bits {
		set = min(set, n)
		s.Add(0, int64(n-set))
		s.Add(chunk.Full.Field(s.t, 0), int64(set))
		return nil
	}
	var c chunk.Chunk
	err := s.cursor.Read(&c, s.loaded)
	switch {
	case err != nil:
	case set <= maxSparse:
		s.addSparse(c, at, n)
	default:
		s.AddRun(column.Run{Data: c.Bytes(s.expanded), At: at, N: n}, nil)
	}
	return err
}

func (s *summarizer) addSparse(c chunk.Chunk, at, n int) {
	width := s.t.Bits()
	end := at + n*width
	for set := c.Find(true, at, end); set >= 0; n-- {
		start := set - (set-at)%width
		s.Add(c.Field(s.t, start), 1)
		set = c.Find(true, start+width, end)
	}
	s.Add(0, int64(n))
}
