package api

import (
	"net/http"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// maxTTL keeps expires_at_ms exact in JavaScript.
const maxTTL = 1_000_000_000_000_000

// A ttl is the "ttl_ms" of a body, in milliseconds. It is zero if the body has none.
type ttl int64

func newTTL(ms int64) (ttl, error) {
	switch {
	case ms < 1:
		return 0, problem.Errorf(problem.InvalidValue, `"ttl_ms" must be at least 1, not %d`, ms)
	case ms > maxTTL:
		return 0, problem.Errorf(problem.InvalidValue, `"ttl_ms" must be at most %d, not %d`, int64(maxTTL), ms)
	}
	return ttl(ms), nil
}

func decodeTTL(d *httpio.Decoder) (ttl, error) {
	ms, err := d.Int()
	if err != nil {
		return 0, err
	}
	return newTTL(ms)
}

// boundTTL checks the "ttl_ms" that httpio.Decode has read, which is nil if there was none.
func boundTTL(ms *int64) (ttl, error) {
	if ms == nil {
		return 0, nil
	}
	t, err := newTTL(*ms)
	return t, problem.Within(err, "ttl_ms")
}

// after returns commands, followed by one that sets key's expiry unless t is zero. A step
// stops at a failed check or write, so the expiry is set only if the commands succeed.
func (t ttl) after(key store.Key, commands ...store.Command) []store.Command {
	if t == 0 {
		return commands
	}
	return append(commands, t.expire(key))
}

func (t ttl) expire(key store.Key) *store.Expire {
	return &store.Expire{Key: key, Expiry: store.After(int64(t))}
}

func (s *server) setExpiry(w http.ResponseWriter, r *http.Request, key store.Key) error {
	var body struct {
		TTL *int64 `json:"ttl_ms" validate:"required"`
	}
	if err := httpio.Decode(r, &body); err != nil {
		return err
	}
	lifetime, err := boundTTL(body.TTL)
	if err != nil {
		return err
	}
	cmd := lifetime.expire(key)
	if err := s.doOn(r, key, cmd); err != nil {
		return err
	}
	return noContent(w, key, cmd.Done)
}

func (s *server) clearExpiry(w http.ResponseWriter, r *http.Request, key store.Key) error {
	cmd := store.Persist{Key: key}
	if err := s.doOn(r, key, &cmd); err != nil {
		return err
	}
	return noContent(w, key, cmd.Exists)
}
