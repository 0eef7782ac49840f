package api

import (
	"context"
	"net/http"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// positionCost is the memory of a position on a page: its place in a list that is copied as it
// grows. Its text takes none, because an intReply sends that in parts.
const positionCost = 3 * 8

func (s *server) listPositions(w http.ResponseWriter, r *http.Request, key store.Key) error {
	query := struct {
		Start int64 `json:"start" validate:"min=0"`
		Skip  int64 `json:"skip" validate:"min=0"`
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
		page, err := readPage(r.Context(), value, query.Start, query.Skip, int(query.Limit))
		if err != nil {
			return err
		}
		reply := intReply{w: w}
		writePage(&reply, page)
		reply.end()
		return nil
	})
}

// readPage lists up to limit set bits from start on, without the first skip of them.
func readPage(ctx context.Context, value *store.Snapshot, start, skip int64, limit int) (page store.Page, err error) {
	if skip > 0 {
		start, err = value.Nth(start, skip)
		if err != nil || start < 0 {
			return page, err
		}
	}
	return value.Positions(ctx, start, limit)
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

func writePage(reply *intReply, page store.Page) {
	reply.list("positions", page.Positions)
	if page.Next != 0 {
		reply.int("next", page.Next)
	}
}

// The fields of a write of positions, as indexes into positionsFields.
const (
	positionsBit = iota
	positionsList
	positionsRanges
	positionsTTL
)

var (
	positionsFields = []string{positionsBit: "bit", positionsList: "positions", positionsRanges: "ranges", positionsTTL: "ttl_ms"}
	rangeFields     = []string{"start", "end"}
)

// positionsBody is the body of a write of positions.
type positionsBody struct {
	bit  bool
	runs []store.WideRun
	ttl  ttl
}

func (s *server) setPositions(w http.ResponseWriter, r *http.Request, key store.Key) error {
	if err := httpio.RefuseInURL(r, "bit"); err != nil {
		return err
	}
	body := positionsBody{bit: true}
	if err := httpio.ReadJSON(r, body.decode); err != nil {
		return err
	}
	cmd := store.SetBits{Key: key, Bit: body.bit, Positions: store.NewWidePositions(body.runs)}
	if err := s.doOn(r, key, body.ttl.after(key, &cmd)...); err != nil {
		return err
	}
	return replyInt(w, "changed", cmd.Changed)
}

// decode reads the body, which may be just the positions.
func (b *positionsBody) decode(d *httpio.Decoder) error {
	if !d.AtObject() {
		return b.decodeRuns(d, decodeSingle)
	}
	given, err := d.Object(positionsFields, func(field int) (err error) {
		switch field {
		case positionsBit:
			b.bit, err = d.Bool()
		case positionsList:
			err = b.decodeRuns(d, decodeSingle)
		case positionsRanges:
			err = b.decodeRuns(d, decodeRange)
		case positionsTTL:
			b.ttl, err = decodeTTL(d)
		}
		return err
	})
	if err == nil && given&^(1<<positionsTTL) == 0 {
		return httpio.Missing("positions")
	}
	return err
}

func (b *positionsBody) decodeRuns(d *httpio.Decoder, decode func(*httpio.Decoder) (store.WideRun, error)) error {
	return d.OneOrMany(httpio.MaxItems, func() error {
		if len(b.runs) == httpio.MaxItems {
			return problem.Errorf(problem.TooLarge, "a request holds at most %d positions and ranges in all: split it", httpio.MaxItems)
		}
		run, err := decode(d)
		b.runs = append(b.runs, run)
		return err
	})
}

func decodePosition(d *httpio.Decoder) (int64, error) {
	text, err := d.Numeral()
	if err != nil {
		return 0, err
	}
	n, ok := httpio.ParseInt(text)
	if !ok || n < 0 {
		return 0, notABit(text)
	}
	return n, nil
}

func notABit(text []byte) error {
	return problem.Errorf(problem.InvalidOffset, "%s is not an offset: use a bit from 0 to %d", problem.Quote(text), int64(engine.MaxWideOffset))
}

func decodeSingle(d *httpio.Decoder) (store.WideRun, error) {
	if d.AtArray() || d.AtObject() {
		return store.WideRun{}, problem.Errorf(problem.InvalidValue, `a position is one integer: send a range of bits as in {"ranges":[{"start":1,"end":5}]}`)
	}
	position, err := decodePosition(d)
	return store.WideRun{First: position, Last: position}, err
}

// decodeRange reads an object with both ends, or a list of the two.
func decodeRange(d *httpio.Decoder) (store.WideRun, error) {
	if d.AtArray() {
		return decodePair(d)
	}
	var ends [2]int64
	err := d.WholeObject(rangeFields, func(field int) (err error) {
		ends[field], err = decodePosition(d)
		return err
	})
	if err == nil {
		err = problem.Within(checkEnds(ends[0], ends[1]), "end")
	}
	return store.WideRun{First: ends[0], Last: ends[1]}, err
}

func decodePair(d *httpio.Decoder) (store.WideRun, error) {
	var ends [2]int64
	n := 0
	notAPair := func() error {
		return problem.Errorf(problem.InvalidValue, "a range in [ ] has two numbers: its start and its end")
	}
	err := d.Array(httpio.MaxItems, func() (err error) {
		if n == len(ends) {
			return notAPair()
		}
		ends[n], err = decodePosition(d)
		n++
		return err
	})
	switch {
	case err != nil:
	case n < len(ends):
		err = notAPair()
	default:
		err = problem.Within(checkEnds(ends[0], ends[1]), "1")
	}
	return store.WideRun{First: ends[0], Last: ends[1]}, err
}

func checkEnds(start, end int64) error {
	if end < start {
		return problem.Errorf(problem.InvalidValue, `"end" must be at least "start", which is %d: both ends are included`, start)
	}
	return nil
}
