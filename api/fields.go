package api

import (
	"math"
	"net/http"
	"strconv"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// A fieldRange is a run of consecutive fields in a value that is read as an array.
type fieldRange struct {
	typ          engine.Type
	index, count int64
}

// withFieldRange calls read with the fields that the query string names.
func (s *server) withFieldRange(r *http.Request, key store.Key, read func(*store.Snapshot, fieldRange) error) error {
	var query struct {
		Type  httpio.Word `json:"type" validate:"required"`
		Index int64       `json:"index" validate:"min=0"`
		Count *int64      `json:"count" validate:"omitnil,min=0"`
	}
	if err := httpio.Query(r, &query); err != nil {
		return err
	}
	typ, err := parseType([]byte(query.Type))
	if err != nil {
		return err
	}
	most := wholeFields(typ, engine.MaxWideLength)
	if uint64(query.Index) > most || query.Count != nil && uint64(*query.Count) > most-uint64(query.Index) {
		return problem.Errorf(problem.InvalidValue, `a key holds at most %d fields of %s: lower "index" or "count"`, most, typ)
	}
	return s.withSnapshot(r, key, func(value *store.Snapshot) error {
		if query.Count != nil {
			return read(value, fieldRange{typ, query.Index, *query.Count})
		}
		held := wholeFields(typ, value.Len())
		count := held - min(held, uint64(query.Index))
		if count > math.MaxInt64 {
			return problem.Errorf(problem.TooLarge, `the key holds %d fields of %s, which is too many to count: read it in parts, with "index" and "count"`, count, typ)
		}
		return read(value, fieldRange{typ, query.Index, int64(count)})
	})
}

// wholeFields returns how many fields of a type fit in length bytes. That may be 2^63.
func wholeFields(typ engine.Type, length int64) uint64 {
	return uint64(length) * 8 / uint64(typ.Bits())
}

func (s *server) fields(w http.ResponseWriter, r *http.Request, key store.Key) error {
	return s.withFieldRange(r, key, func(value *store.Snapshot, f fieldRange) error {
		if f.count > httpio.MaxItems {
			return problem.Errorf(problem.TooLarge, `a page holds at most %d values, not %d: page with "index" and "count"`, httpio.MaxItems, f.count)
		}
		// The text of a value takes a sign, a comma, and a digit for each three bits.
		// A value that is too wide for JavaScript is sent a second time, in quotes.
		text := int(f.typ.Bits())/3 + 3
		if f.typ.Bits() > exactBits {
			text *= 2
		}
		if err := admission.Reserve(r.Context(), int(f.count)*(text+8+int(f.typ.Bits()+7)/8)); err != nil {
			return err
		}
		values, err := value.Fields(f.typ, f.index, int(f.count))
		if err != nil {
			return err
		}
		reply := append(make([]byte, 0, len(values)*text+64), `{"values":`...)
		reply = appendInts(reply, values, "")
		if f.typ.Bits() > exactBits {
			reply = appendInts(append(reply, `,"values_text":`...), values, `"`)
		}
		httpio.ReplyRaw(w, append(reply, "}\n"...))
		return nil
	})
}

func appendInts(b []byte, values []int64, quote string) []byte {
	b = append(b, '[')
	for i, n := range values {
		if i > 0 {
			b = append(b, ',')
		}
		b = appendInt(b, n, quote)
	}
	return append(b, ']')
}

type statsReply struct {
	Count         int64    `json:"count"`
	CountText     string   `json:"count_text,omitempty"`
	Sum           string   `json:"sum"`
	Min           int64    `json:"min"`
	Max           int64    `json:"max"`
	MinText       string   `json:"min_text,omitempty"`
	MaxText       string   `json:"max_text,omitempty"`
	Histogram     []int64  `json:"histogram,omitempty"`
	HistogramText []string `json:"histogram_text,omitempty"`
}

func newStatsReply(sum store.Summary, typ engine.Type) statsReply {
	reply := statsReply{Count: sum.Count, Sum: sum.Sum.String(), Min: sum.Min, Max: sum.Max, Histogram: sum.Counts}
	reply.CountText, reply.HistogramText = twin(sum.Count), listTwin(sum.Counts)
	if typ.Bits() > exactBits {
		reply.MinText, reply.MaxText = strconv.FormatInt(sum.Min, 10), strconv.FormatInt(sum.Max, 10)
	}
	return reply
}

func (s *server) stats(w http.ResponseWriter, r *http.Request, key store.Key) error {
	return s.withFieldRange(r, key, func(value *store.Snapshot, f fieldRange) error {
		sum, err := value.Summarize(r.Context(), f.typ, f.index, f.count)
		if err != nil {
			return err
		}
		return httpio.Reply(w, newStatsReply(sum, f.typ))
	})
}
