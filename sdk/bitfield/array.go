package bitfield

import (
	"context"
	"math/big"
	"net/url"
)

// Stats summarises fields.
type Stats struct {
	Count int64
	// Sum is exact, and so may not fit in 64 bits.
	Sum *big.Int
	// Min and Max are 0 if Count is.
	Min, Max int64
	// Histogram says how many fields hold each number, from the least of their type upwards.
	// It is nil for a type of more than 8 bits.
	Histogram []int64
}

type wireStats struct {
	Count, Min, Max int64
	Sum             quotedInt
	Histogram       []int64
}

// A quotedInt is a big.Int whose JSON is a string.
type quotedInt struct{ n big.Int }

func (q *quotedInt) UnmarshalText(text []byte) error { return q.n.UnmarshalText(text) }

func (s *wireStats) stats() Stats {
	return Stats{Count: s.Count, Sum: &s.Sum.n, Min: s.Min, Max: s.Max, Histogram: s.Histogram}
}

func fieldRange(typ string, index, count int64) url.Values {
	query := url.Values{"type": {typ}, "index": {decimal(index)}}
	if count != ToEnd {
		query.Set("count", decimal(count))
	}
	return query
}

// Fields reads the value as an array of one type, and returns count fields from index on, up to
// 1,000,000. With [ToEnd] it returns every whole field from there.
func (k Key) Fields(ctx context.Context, typ string, index, count int64) ([]int64, error) {
	var reply struct{ Values []int64 }
	err := k.read(ctx, "/fields", fieldRange(typ, index, count), &reply)
	return reply.Values, err
}

// Stats summarises the fields that [Key.Fields] would return, however many they are.
func (k Key) Stats(ctx context.Context, typ string, index, count int64) (Stats, error) {
	var reply wireStats
	err := k.read(ctx, "/stats", fieldRange(typ, index, count), &reply)
	return reply.stats(), err
}
