package scan

import (
	"context"
	"sync"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/column"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Summarize describes the fields of type t in a frozen value whose indexes are in the result of x, and
// below end. Fields past the value's own end are zero. It also returns x's Count, from the same pass.
func (x *Expr) Summarize(ctx context.Context, v *value.Value, t engine.Type, end uint64) (count uint64, _ column.Summary, err error) {
	fields := &Expr{kind: termKind, span: span{0, end}, source: Source{Value: v}, matches: column.Interval{Type: t}}
	var mu sync.Mutex // guards the totals
	var selected uint64
	total := column.NewAccumulator(t)
	err = parallel(ctx, append(x.readers(nil), fields), x.span, func(pace *pacer) (func(from, to int64) error, func()) {
		s := &summarizer{
			evaluator: newEvaluator(x, pace), reader: newFieldReader(pace), fields: fields, cursor: v.Cursor(),
			total: column.NewAccumulator(t), expanded: chunk.NewBuffer(), mask: chunk.NewBuffer(),
		}
		return s.addChunks, func() {
			s.release()
			mu.Lock()
			defer mu.Unlock()
			total.Merge(s.total)
			count, selected = count+s.count, selected+s.selected
		}
	})
	return count, total.Summary(int64(selected)), err
}

// A summarizer adds up the selected fields that lie in a value's chunks, for one goroutine. The
// other selected fields are zero.
type summarizer struct {
	evaluator *evaluator
	reader    *fieldReader
	fields    *Expr // a term that has only its source, type and span
	cursor    value.Cursor

	wanted         selection
	raw            []byte // the bytes of wanted.mask, once they are needed
	expanded, mask *chunk.Buffer

	total    *column.Accumulator
	count    uint64 // of the expression's positions
	selected uint64 // those of them that stand for a field
}

func (s *summarizer) release() {
	s.evaluator.release()
	s.reader.release()
	s.expanded.Release()
	s.mask.Release()
}

func (s *summarizer) addChunks(from, to int64) error {
	e := s.evaluator
	var c chunk.Chunk
	return e.walk(from, to, func(from, to int64) (bool, error) {
		s.count += uint64(to-from) * chunk.Bits
		return true, s.add(selection{span: chunkSpan(from, to)})
	}, func() (_ bool, err error) {
		c, err = e.chunk(e.root, 0, nil)
		if err != nil {
			return false, err
		}
		c = c.Counted()
		s.count += uint64(c.Count)
		if c.Count == 0 {
			return true, nil
		}
		return true, s.add(selection{chunkSpan(e.at, e.at+1), &c})
	})
}

func (s *summarizer) add(wanted selection) error {
	wanted.span = wanted.intersect(s.fields.span)
	if wanted.empty() {
		return nil
	}
	s.wanted, s.raw = wanted, nil
	s.selected += wanted.count(wanted.span)
	first, _ := s.fields.sourceBits(wanted.span).chunks()
	s.cursor.SkipTo(first)
	return s.reader.read(s.fields, s.cursor, wanted, s)
}

func (s *summarizer) addEqual(position uint64, n int, field int64) {
	s.total.Add(field, int64(s.wanted.count(span{position, position + uint64(n)})))
}

func (s *summarizer) addRun(position uint64, run column.Run) {
	if n := uint64(run.N); s.wanted.count(span{position, position + n}) == n {
		s.total.AddRun(run, nil)
		return
	}
	if s.raw == nil {
		s.raw = s.wanted.mask.Bytes(s.expanded)
	}
	mask := s.mask[:(run.N+7)/8]
	clear(mask)
	chunk.CopyBits(mask, 0, s.raw, int(position%chunk.Bits), run.N)
	s.total.AddRun(run, mask)
}

func (s *summarizer) addCount(set int) bool {
	s.total.Add(chunk.Full.Field(s.fields.matches.Type, 0), int64(set))
	return true
}
