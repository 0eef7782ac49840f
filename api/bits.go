package api

import (
	"net/http"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

func (s *server) getBit(w http.ResponseWriter, r *http.Request, key store.Key) error {
	bit, err := s.runBit(r, key, engine.Get, 0, 0)
	if err != nil {
		return err
	}
	return httpio.Reply(w, map[string]int64{"bit": bit})
}

func (s *server) setBit(w http.ResponseWriter, r *http.Request, key store.Key) error {
	var body struct {
		Bit *bool  `json:"bit" validate:"required" bare:"true"`
		TTL *int64 `json:"ttl_ms"`
	}
	if err := httpio.Decode(r, &body); err != nil {
		return err
	}
	lifetime, err := boundTTL(body.TTL)
	if err != nil {
		return err
	}
	previous, err := s.runBit(r, key, engine.Set, bitValue(*body.Bit), lifetime)
	if err != nil {
		return err
	}
	return httpio.Reply(w, map[string]int64{"previous": previous})
}

func bitValue(bit bool) int64 {
	if bit {
		return 1
	}
	return 0
}

// runBit runs one op on the bit at the route's {offset}.
func (s *server) runBit(r *http.Request, key store.Key, kind engine.OpKind, value int64, lifetime ttl) (int64, error) {
	text, err := httpio.Param(r, "offset")
	if err != nil {
		return 0, err
	}
	offset, ok := parseOffset(engine.Bit, []byte(text))
	if !ok {
		return 0, notABit([]byte(text))
	}
	op := engine.Op{Kind: kind, Type: engine.Bit, Value: value}.WithOffset(offset)
	cmd := store.Bitfield{Key: key, Ops: []engine.Op{op}}
	if err := s.doOn(r, key, lifetime.after(key, &cmd)...); err != nil {
		return 0, err
	}
	return cmd.Results[0].Value, nil
}

func (s *server) bitCount(w http.ResponseWriter, r *http.Request, key store.Key) error {
	var query struct {
		Start int64       `json:"start"`
		End   *int64      `json:"end"`
		Unit  httpio.Word `json:"unit" validate:"omitempty,oneof=byte bit"`
	}
	if err := httpio.Query(r, &query); err != nil {
		return err
	}
	cmd := store.BitCount{Key: key, Range: newRange(query.Start, query.End, query.Unit)}
	if err := s.doOn(r, key, &cmd); err != nil {
		return err
	}
	return replyInt(w, "count", cmd.Count)
}

func (s *server) bitPos(w http.ResponseWriter, r *http.Request, key store.Key) error {
	var query struct {
		Bit     *bool       `json:"bit" validate:"required"`
		Start   int64       `json:"start"`
		End     *int64      `json:"end"`
		Unit    httpio.Word `json:"unit" validate:"omitempty,oneof=byte bit"`
		Reverse bool        `json:"reverse"`
	}
	if err := httpio.Query(r, &query); err != nil {
		return err
	}
	cmd := store.BitPos{Key: key, Bit: *query.Bit, Range: newRange(query.Start, query.End, query.Unit), Reverse: query.Reverse}
	if err := s.doOn(r, key, &cmd); err != nil {
		return err
	}
	return replyInt(w, "position", cmd.Position)
}

func newRange(start int64, end *int64, unit httpio.Word) engine.Range {
	r := engine.Range{Start: start, Bits: unit == "bit"}
	if end != nil {
		r.End, r.HasEnd = *end, true
	}
	return r
}

func (s *server) bitOp(w http.ResponseWriter, r *http.Request, key store.Key) error {
	var body struct {
		Op   httpio.Word `json:"op" validate:"required"`
		Keys []store.Key `json:"keys" validate:"required,min=1" limit:"1024"`
		TTL  *int64      `json:"ttl_ms"`
	}
	if err := httpio.Decode(r, &body); err != nil {
		return err
	}
	operator, err := parseOperator(string(body.Op))
	if err != nil {
		return problem.Within(err, "op")
	}
	if err := checkOperands(operator, len(body.Keys), "key"); err != nil {
		return problem.Within(err, "keys")
	}
	lifetime, err := boundTTL(body.TTL)
	if err != nil {
		return err
	}
	cmd := store.BitOp{Dest: key, Operator: operator, Sources: body.Keys}
	if err := s.doOn(r, key, lifetime.after(key, &cmd)...); err != nil {
		return err
	}
	return replyInt(w, "length", cmd.Length)
}
