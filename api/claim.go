package api

import (
	"bytes"
	"net/http"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// The fields of a claim, as indexes into claimFields.
const (
	claimCount = iota
	claimStart
	claimEnd
	claimTTL
)

var claimFields = []string{claimCount: "count", claimStart: "start", claimEnd: "end", claimTTL: "ttl_ms"}

func (s *server) claim(w http.ResponseWriter, r *http.Request, key store.Key) error {
	// A count or a range in the query string must not pass for a claim with the defaults.
	if r.URL.RawQuery != "" {
		return problem.Errorf(problem.InvalidRequest, `a claim takes no query string: send "count", "start" and "end" in a JSON body`)
	}
	cmd := store.Claim{Key: key, Count: 1}
	var lifetime ttl
	err := httpio.ReadJSON(r, func(d *httpio.Decoder) (err error) {
		if !d.TakeAll(isBlank) {
			lifetime, err = decodeClaim(d, &cmd)
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := admission.Reserve(r.Context(), positionCost*cmd.Count); err != nil {
		return err
	}
	if err := s.doOn(r, key, lifetime.after(key, &cmd)...); err != nil {
		return err
	}
	reply := intReply{w: w}
	reply.list("positions", cmd.Positions)
	reply.end()
	return nil
}

func isBlank(body []byte) bool { return len(bytes.TrimSpace(body)) == 0 }

func decodeClaim(d *httpio.Decoder, c *store.Claim) (lifetime ttl, err error) {
	given, err := d.Object(claimFields, func(field int) (err error) {
		switch field {
		case claimCount:
			c.Count, err = decodeClaimCount(d)
		case claimStart:
			c.Start, err = decodePosition(d)
		case claimEnd:
			c.End, err = decodePosition(d)
		case claimTTL:
			lifetime, err = decodeTTL(d)
		}
		return err
	})
	c.HasEnd = given.Has(claimEnd)
	if err == nil && c.HasEnd {
		err = problem.Within(checkEnds(c.Start, c.End), "end")
	}
	return lifetime, err
}

func decodeClaimCount(d *httpio.Decoder) (int, error) {
	count, err := d.Int()
	switch {
	case err != nil:
		return 0, err
	case count < 1:
		return 0, problem.Errorf(problem.InvalidValue, `"count" must be at least 1, not %d`, count)
	case count > store.MaxClaim:
		return 0, problem.Errorf(problem.TooLarge, "a claim takes at most %d bits, not %d: split the request", store.MaxClaim, count)
	}
	return int(count), nil
}
