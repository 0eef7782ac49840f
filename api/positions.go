package api

import (
	"net/http"
	"slices"
	"strconv"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const (
	positionText = len("4294967295,")
	// positionCost is the memory of a position on a page: its text, and its place
	// in a list that is copied as it grows.
	positionCost = positionText + 2*8
)

func (s *server) listPositions(w http.ResponseWriter, r *http.Request, key store.Key) error {
	query := struct {
		Start int64 `json:"start" validate:"min=0,max=4294967295"`
		Limit int64 `json:"limit" validate:"min=1"`
	}{Limit: defaultPageSize}
	if err := httpio.Query(r, &query); err != nil {
		return err
	}
	if p := checkPageSize(query.Limit, "positions"); p != nil {
		return p
	}
	return s.withSnapshot(r, key, func(value *store.Snapshot) error {
		if err := admission.Reserve(r.Context(), positionCost*int(min(query.Limit, value.Count()))); err != nil {
			return err
		}
		page, err := value.Positions(r.Context(), query.Start, int(query.Limit))
		if err == nil {
			httpio.ReplyRaw(w, append(appendPage([]byte("{"), page), "}\n"...))
		}
		return err
	})
}

func checkPageSize(n int64, items string) *problem.Problem {
	if n > httpio.MaxItems {
		return problem.Errorf(problem.TooLarge, "a page holds at most %d %s, not %d: ask for fewer at a time", httpio.MaxItems, items, n)
	}
	return nil
}

// withSnapshot calls read with key's value, which is empty if the key is missing.
func (s *server) withSnapshot(r *http.Request, key store.Key, read func(*store.Snapshot) error) error {
	cmd := store.Get{Key: key}
	if err := s.doOn(r, key, &cmd); err != nil {
		return err
	}
	defer cmd.Value.Close()
	return read(cmd.Value)
}

// appendPage appends the JSON fields of a page.
func appendPage(b []byte, page store.Page) []byte {
	b = slices.Grow(b, len(page.Positions)*positionText+64)
	b = appendInts(append(b, `"positions":`...), page.Positions, "")
	if page.Next != 0 {
		b = strconv.AppendInt(append(b, `,"next":`...), page.Next, 10)
	}
	return b
}

func appendInts(b []byte, values []int64, quote string) []byte {
	b = append(b, '[')
	for i, n := range values {
		if i > 0 {
			b = append(b, ',')
		}
		b = append(strconv.AppendInt(append(b, quote...), n, 10), quote...)
	}
	return append(b, ']')
}

var (
	positionsFields = []string{"bit", "positions", "ranges"}
	rangeFields     = []string{"start", "end"}
)

func (s *server) setPositions(w http.ResponseWriter, r *http.Request, key store.Key) error {
	cmd := store.SetBits{Key: key}
	var runs []store.Run
	decodeRuns := func(d *httpio.Decoder, decode func(*httpio.Decoder) (store.Run, error)) error {
		return d.Array(httpio.MaxItems, func() error {
			if len(runs) == httpio.MaxItems {
				return problem.Errorf(problem.TooLarge, "a request holds at most %d positions and ranges in all: split it", httpio.MaxItems)
			}
			run, err := decode(d)
			runs = append(runs, run)
			return err
		})
	}
	err := httpio.ReadJSON(r, func(d *httpio.Decoder) error {
		given, err := d.Object(positionsFields, func(field int) (err error) {
			switch positionsFields[field] {
			case "bit":
				cmd.Bit, err = decodeBit(d)
				return err
			case "positions":
				return decodeRuns(d, decodeSingle)
			default:
				return decodeRuns(d, decodeRange)
			}
		})
		if err == nil && !given.Has(0) {
			return httpio.Missing("bit")
		}
		return err
	})
	if err != nil {
		return err
	}
	cmd.Positions = store.NewPositions(runs)
	if err := s.doOn(r, key, &cmd); err != nil {
		return err
	}
	return httpio.Reply(w, map[string]int64{"changed": cmd.Changed})
}

func decodeBit(d *httpio.Decoder) (bool, error) {
	bit, err := d.Int()
	if err == nil && bit&^1 != 0 {
		err = problem.Errorf(problem.InvalidValue, `"bit" must be 0 or 1, not %d`, bit)
	}
	return bit == 1, err
}

func decodePosition(d *httpio.Decoder) (uint32, error) {
	text, err := d.Numeral()
	if err != nil {
		return 0, err
	}
	n, ok := httpio.ParseInt(text)
	if !ok || n < 0 || n > engine.MaxOffset {
		return 0, notABit(text)
	}
	return uint32(n), nil
}

func notABit(text []byte) error {
	return problem.Errorf(problem.InvalidOffset, "%s is not an offset: use a bit from 0 to %d", problem.Quote(text), uint32(engine.MaxOffset))
}

func decodeSingle(d *httpio.Decoder) (store.Run, error) {
	position, err := decodePosition(d)
	return store.Run{First: position, Last: position}, err
}

func decodeRange(d *httpio.Decoder) (store.Run, error) {
	var ends [2]uint32
	err := d.WholeObject(rangeFields, func(field int) (err error) {
		ends[field], err = decodePosition(d)
		return err
	})
	if err == nil && ends[1] < ends[0] {
		err = problem.Errorf(problem.InvalidValue, `"end" must be at least "start", which is %d: both ends are included`, ends[0]).At("end")
	}
	return store.Run{First: ends[0], Last: ends[1]}, err
}
