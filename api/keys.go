package api

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"unicode/utf8"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/store"
)

const (
	defaultPageSize = 1000
	// cursorMark starts a page cursor, so that a key passed in its place is
	// refused instead of skipping to some arbitrary place.
	cursorMark = 0x01
)

type keyPage struct {
	Keys []string `json:"keys"`
	// Escaped is Keys percent-encoded. It is there only if a key is not UTF-8,
	// and so has no exact JSON string.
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
	if err != nil || len(after) > 0 && after[0] != cursorMark {
		return httpio.Errorf(httpio.InvalidCursor, `%s is not a cursor: pass the "next" of the previous page`, httpio.Quote(query.Cursor))
	}
	cmd := store.List{Prefix: query.Prefix, After: string(after[min(len(after), 1):]), Limit: int(query.Limit)}
	if err := s.do(r, &cmd); err != nil {
		return err
	}

	page := keyPage{Keys: make([]string, len(cmd.Keys))}
	exact := true
	for i, key := range cmd.Keys {
		page.Keys[i] = key.Name()
		exact = exact && utf8.ValidString(page.Keys[i])
	}
	if !exact {
		for _, name := range page.Keys {
			page.Escaped = append(page.Escaped, url.PathEscape(name))
		}
	}
	if cmd.Next != "" {
		page.Next = base64.RawURLEncoding.EncodeToString(append([]byte{cursorMark}, cmd.Next...))
	}
	return httpio.Reply(w, page)
}

type keyInfo struct {
	Length      int64  `json:"length"`
	Count       int64  `json:"count"`
	StoredBytes int64  `json:"stored_bytes"`
	TTL         *int64 `json:"ttl_ms,omitempty"`
	ExpiresAt   int64  `json:"expires_at_ms,omitempty"`
}

func (s *server) keyInfo(w http.ResponseWriter, r *http.Request, key store.Key) error {
	cmd := store.Get{Key: key}
	if err := s.do(r, &cmd); err != nil {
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
	if info.ExpiresAt != 0 {
		info.TTL = &cmd.Info.TTL
	}
	return httpio.Reply(w, info)
}

func (s *server) setExpiry(w http.ResponseWriter, r *http.Request, key store.Key) error {
	// The bound keeps expires_at_ms exact in JavaScript.
	var body struct {
		TTL *int64 `json:"ttl_ms" validate:"required,min=1,max=1000000000000000"`
	}
	if err := httpio.Decode(r, &body); err != nil {
		return err
	}
	cmd := store.Expire{Key: key, Expiry: store.After(*body.TTL)}
	if err := s.do(r, &cmd); err != nil {
		return err
	}
	return noContent(w, key, cmd.Done)
}

func (s *server) clearExpiry(w http.ResponseWriter, r *http.Request, key store.Key) error {
	cmd := store.Persist{Key: key}
	if err := s.do(r, &cmd); err != nil {
		return err
	}
	return noContent(w, key, cmd.Exists)
}
