package bitfield

import (
	"context"
	"iter"
	"net/http"
	"net/url"
	"strconv"
)

func digit(bit bool) int64 {
	if bit {
		return 1
	}
	return 0
}

// Bit reports whether the bit at a position is set.
func (k Key) Bit(ctx context.Context, position int64) (bool, error) {
	bit, err := k.Get(ctx, Offset("u1", position))
	return bit == 1, err
}

// SetBit sets or clears the bit at a position, and returns what it was.
func (k Key) SetBit(ctx context.Context, position int64, bit bool) (old bool, err error) {
	was, err := k.Set(ctx, Offset("u1", position), digit(bit))
	return was == 1, err
}

func bitRange(start, end int64) url.Values {
	query := url.Values{"unit": {"bit"}, "start": {decimal(start)}}
	if end != ToEnd {
		query.Set("end", decimal(end))
	}
	return query
}

// Count returns the number of set bits.
func (k Key) Count(ctx context.Context) (int64, error) { return k.CountRange(ctx, 0, ToEnd) }

// CountRange returns the number of set bits from position start to end, both included. A negative
// position counts back from the end of the value.
func (k Key) CountRange(ctx context.Context, start, end int64) (int64, error) {
	var reply struct{ Count int64 }
	err := k.read(ctx, "/bitcount", bitRange(start, end), &reply)
	return reply.Count, err
}

// Find returns the first position in a range whose bit is as given, or -1. The range is as for
// [Key.CountRange]. Find follows Redis's BITPOS: it looks past the value for a clear bit only if
// end is [ToEnd], and in a missing key it finds one at 0.
func (k Key) Find(ctx context.Context, bit bool, start, end int64) (int64, error) {
	return k.find(ctx, bit, start, end, false)
}

// FindLast is [Key.Find] from the end of the range. It looks only within the value.
func (k Key) FindLast(ctx context.Context, bit bool, start, end int64) (int64, error) {
	return k.find(ctx, bit, start, end, true)
}

func (k Key) find(ctx context.Context, bit bool, start, end int64, reverse bool) (int64, error) {
	query := bitRange(start, end)
	query.Set("bit", decimal(digit(bit)))
	query.Set("reverse", strconv.FormatBool(reverse))
	var reply struct{ Position int64 }
	err := k.read(ctx, "/bitpos", query, &reply)
	return reply.Position, err
}

// Add sets the bits at up to 1,000,000 positions atomically, and returns how many were clear.
func (k Key) Add(ctx context.Context, positions ...int64) (added int64, err error) {
	return k.setBits(ctx, true, positions)
}

// Remove clears the bits at up to 1,000,000 positions atomically, and returns how many were set.
func (k Key) Remove(ctx context.Context, positions ...int64) (removed int64, err error) {
	return k.setBits(ctx, false, positions)
}

func (k Key) setBits(ctx context.Context, bit bool, positions []int64) (int64, error) {
	var reply struct{ Changed int64 }
	err := k.write(ctx, http.MethodPost, "/positions", object{"bit": digit(bit), "positions": append([]int64{}, positions...)}, &reply)
	return reply.Changed, err
}

// Positions lists the positions of the set bits in order, from start on. It fetches a page at a
// time, so writes may fall between the pages. An error ends the list.
func (k Key) Positions(ctx context.Context, start int64) iter.Seq2[int64, error] {
	return paginate(start, func(start int64) ([]int64, int64, error) {
		var page struct {
			Positions []int64
			Next      int64
		}
		err := k.read(ctx, "/positions", url.Values{"start": {decimal(start)}, "limit": {pageSize}}, &page)
		return page.Positions, page.Next, err
	})
}

// Claim sets the first count clear bits from position start to end, both included, and returns
// their positions. No two callers get the same bit. If there are too few, nothing changes, and
// the error has the code "too_few_bits".
func (k Key) Claim(ctx context.Context, count int, start, end int64) ([]int64, error) {
	var reply struct{ Positions []int64 }
	err := k.write(ctx, http.MethodPost, "/claim", object{"count": count, "start": start, "end": end}, &reply)
	return reply.Positions, err
}
