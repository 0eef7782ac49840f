package api

import (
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
	width := int64(typ.Bits())
	if most := (engine.MaxOffset + 1) / width; query.Index > most || query.Count != nil && *query.Count > most-query.Index {
		return problem.Errorf(problem.InvalidValue, `a key holds at most %d fields of %s: lower "index" or "count"`, most, typ)
	}
	return s.withSnapshot(r, key, func(value *store.Snapshot) error {
		if query.Count != nil {
			return read(value, fieldRange{typ, query.Index, *query.Count})
		}
		return read(value, fieldRange{typ, query.Index, max(value.Len()*8/width-query.Index, 0)})
	})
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

type statsReply struct {
	Count     int64   `json:"count"`
	Sum       string  `json:"sum"`
	Min       int64   `json:"min"`
	Max       int64   `json:"max"`
	MinText   string  `json:"min_text,omitempty"`
	MaxText   string  `json:"max_text,omitempty"`
	Histogram []int64 `json:"histogram,omitempty"`
}

func (s *server) stats(w http.ResponseWriter, r *http.Request, key store.Key) error {
	return s.withFieldRange(r, key, func(value *store.Snapshot, f fieldRange) error {
		sum, err := value.Summarize(r.Context(), f.typ, f.index, f.count)
		if err != nil {
			return err
		}
		reply := statsReply{Count: sum.Count, Sum: sum.Sum.String(), Min: sum.Min, Max: sum.Max, Histogram: sum.Counts}
		if f.typ.Bits() > exactBits {
			reply.MinText, reply.MaxText = strconv.FormatInt(sum.Min, 10), strconv.FormatInt(sum.Max, 10)
		}
		return httpio.Reply(w, reply)
	})
}
