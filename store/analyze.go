package store

import (
	"cmp"
	"context"
	"math/big"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/scan"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Positions returns up to limit set bits from bit start on.
func (s *Snapshot) Positions(ctx context.Context, start int64, limit int) (page Page, err error) {
	if start < 0 {
		return page, invalid("the start is negative")
	}
	page.Positions, page.Next, err = scan.Leaf(s.value).List(ctx, start, limit)
	return page, err
}

// Nth returns the position of the set bit that has n others between start and itself, or -1 if
// there is none. Its time does not depend on n.
func (s *Snapshot) Nth(start, n int64) (int64, error) {
	if start < 0 || n < 0 {
		return -1, invalid("the start or the number is negative")
	}
	return s.value.Nth(start, n)
}

// Runs visits in order the runs of set bits from bit start on, while visit returns true. No two
// runs touch.
func (s *Snapshot) Runs(ctx context.Context, start int64, visit func(WideRun) bool) error {
	if start < 0 {
		return invalid("the start is negative")
	}
	var run WideRun
	var pending bool
	err := scan.Leaf(s.value).Runs(ctx, start, func(first, last int64) bool {
		if pending && first-1 == run.Last {
			run.Last = last
			return true
		}
		pending = !pending || visit(run)
		run = WideRun{first, last}
		return pending
	})
	if err == nil && pending {
		visit(run)
	}
	return err
}

func checkFields(t engine.Type, index, count int64) error {
	if t.Bits() == 0 || index < 0 || count < 0 || uint64(index)+uint64(count) > value.MaxLength*8/uint64(t.Bits()) {
		return invalid("the fields have no valid type, or lie past the longest value")
	}
	return nil
}

// Fields reads the value as an array of t, and returns count of them from index
// on. Those past the end are zero.
func (s *Snapshot) Fields(t engine.Type, index int64, count int) ([]int64, error) {
	if err := checkFields(t, index, int64(count)); err != nil {
		return nil, err
	}
	width := int64(t.Bits())
	first := uint64(index) * uint64(width)
	b := make([]byte, (int64(first%8)+int64(count)*width+7)/8)
	if err := s.value.Read(b, int64(first/8)); err != nil {
		return nil, err
	}
	fields := make([]int64, count)
	for i := range fields {
		fields[i] = t.Get(b, first%8+uint64(int64(i)*width))
	}
	return fields, nil
}

// Summary describes a stretch of fields exactly.
type Summary struct {
	Count    int64
	Sum      *big.Int
	Min, Max int64   // zero if Count is
	Counts   []int64 // of each value from the type's minimum up; nil for types over 8 bits
}

func (s *Summary) code(c *wire.Codec) {
	var sum []byte
	if !c.Decoding() {
		sum = cmp.Or(s.Sum, new(big.Int)).Append(nil, 10) // A query that has failed has no sum.
	}
	wire.Bytes(c, &sum)
	wire.Int(c, &s.Count)
	wire.Int(c, &s.Min)
	wire.Int(c, &s.Max)
	codeList(c, &s.Counts, wire.Uint)
	if c.Decoding() {
		s.Sum = new(big.Int)
		c.Require(s.Sum.UnmarshalText(sum) == nil)
	}
}

// Summarize returns the Summary of what Fields would return, with no limit on
// count. It uses all cores, and stops when ctx ends.
func (s *Snapshot) Summarize(ctx context.Context, t engine.Type, index, count int64) (Summary, error) {
	if err := checkFields(t, index, count); err != nil {
		return Summary{}, err
	}
	end := uint64(index) + uint64(count)
	_, summary, err := scan.NoShift.Range(uint64(index), end, nil).Summarize(ctx, s.value, t, end)
	return Summary(summary), err
}
