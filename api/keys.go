package api

import (
	"context"
	"encoding/base64"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const (
	defaultPageSize = 1000
	// maxPageMemory has room for a million names of 24 bytes.
	maxPageMemory = 128 << 20
	// longNamesCost is the least cost of a step that the store has ended for the length of its
	// names, and not for the many expired or flushed keys among them.
	longNamesCost = 1 << 20
	// cursorPrefix is the first byte of a page cursor. A key that is passed as a
	// cursor by mistake lacks it, and is refused instead of starting the page at an
	// arbitrary place.
	cursorPrefix = 0x01
)

type keyPage struct {
	Keys []string `json:"keys"`
	// Escaped holds Keys in percent-encoded form. It is present only if some key is
	// not UTF-8, because no JSON string can hold such a key exactly.
	Escaped []string `json:"keys_escaped,omitempty"`
	Next    string   `json:"next,omitempty"`
}

func (s *server) listKeys(w http.ResponseWriter, r *http.Request) error {
	query := struct {
		Prefix string `json:"prefix"`
		Cursor string `json:"cursor"`
		Limit  int64  `json:"limit" validate:"min=1"`
	}{Limit: defaultPageSize}
	if err := httpio.Query(r, &query); err != nil {
		return err
	}
	if p := checkPageSize(query.Limit, "keys"); p != nil {
		return p
	}
	after, err := base64.RawURLEncoding.Strict().DecodeString(query.Cursor)
	if err != nil || len(after) > 0 && after[0] != cursorPrefix {
		return problem.Errorf(problem.InvalidCursor, `%s is not a cursor: pass the "next" of the previous page`, problem.Quote(query.Cursor))
	}
	list := store.List{Database: httpio.Database(r), Prefix: query.Prefix, After: string(after[min(len(after), 1):])}
	names, next, err := s.readNames(r.Context(), list, int(query.Limit))
	if err != nil {
		return err
	}
	page := keyPage{Keys: names}
	if slices.ContainsFunc(names, func(name string) bool { return !utf8.ValidString(name) }) {
		for _, name := range page.Keys {
			page.Escaped = append(page.Escaped, url.PathEscape(name))
		}
	}
	if next != "" {
		page.Next = base64.RawURLEncoding.EncodeToString(append([]byte{cursorPrefix}, next...))
	}
	return httpio.Reply(w, page)
}

// readNames reads a page in short steps, and ends it early if it grows too large.
func (s *server) readNames(ctx context.Context, cmd store.List, limit int) (names []string, next string, err error) {
	names = []string{}
	for total := 0; ; cmd.After = cmd.Next {
		cmd.Limit = min(limit-len(names), defaultPageSize)
		if err := s.store.Do(ctx, &cmd); err != nil {
			return nil, "", err
		}
		ctx = store.Local(ctx) // the first page has waited for the cluster, so the others need not
		cost := 0
		for _, key := range cmd.Keys {
			names = append(names, key.Name())
			cost += nameCost(key.Name())
		}
		if err := admission.Reserve(ctx, cost); err != nil {
			return nil, "", err
		}
		total += cost
		mostlyGone := len(cmd.Keys) < cmd.Limit && cost < longNamesCost
		if cmd.Next == "" || len(names) == limit || mostlyGone || total >= maxPageMemory {
			return names, cmd.Next, nil
		}
	}
}

// nameCost estimates the memory that a name takes on a page: the name itself, its
// place in a growing list, and its JSON, both in a growing buffer and in the reply.
func nameCost(name string) int {
	text := len(name)
	for _, c := range []byte(name) {
		if c < ' ' || c > '~' || strings.IndexByte(`"\<>&`, c) >= 0 {
			text += len(`\u0000%00`)
		}
	}
	return len(name) + 2*16 + 3*text
}

type keyInfo struct {
	Length      int64  `json:"length"`
	LengthText  string `json:"length_text,omitempty"`
	Count       int64  `json:"count"`
	CountText   string `json:"count_text,omitempty"`
	StoredBytes int64  `json:"stored_bytes"`
	TTL         *int64 `json:"ttl_ms,omitempty"`
	ExpiresAt   int64  `json:"expires_at_ms,omitempty"`
}

func (s *server) keyInfo(w http.ResponseWriter, r *http.Request, key store.Key) error {
	cmd := store.Get{Key: key}
	if err := s.doOn(r, key, &cmd); err != nil {
		return err
	}
	defer cmd.Value.Close()
	if !cmd.Info.Exists {
		return keyNotFound(key)
	}
	stored, err := cmd.Value.StoredBytes()
	if err != nil {
		return err
	}
	info := keyInfo{Length: cmd.Info.Length, Count: cmd.Value.Count(), StoredBytes: stored, ExpiresAt: cmd.Info.ExpiresAt}
	info.LengthText, info.CountText = twin(info.Length), twin(info.Count)
	if info.ExpiresAt != 0 {
		info.TTL = &cmd.Info.TTL
	}
	return httpio.Reply(w, info)
}
