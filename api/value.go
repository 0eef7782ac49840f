package api

import (
	"fmt"
	"io"
	"net/http"
	"strconv"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// blockSize is how much of a value is read before any of it is sent. Damage in the
// first block is reported as a problem. Damage in a later block breaks the connection.
const blockSize = 64 << 10

func (s *server) getValue(w http.ResponseWriter, r *http.Request, key store.Key) error {
	cmd := store.Get{Key: key}
	if err := s.do(r, &cmd); err != nil {
		return err
	}
	defer cmd.Value.Close()

	h := w.Header()
	h.Set("Bitfield-Cursor", cmd.Cursor.String())
	if !cmd.Info.Exists {
		return keyNotFound(key)
	}
	tag := etag(cmd.Info.Version)
	h.Set("ETag", tag)
	h.Set("Accept-Ranges", "bytes")
	h.Set("Cache-Control", "private, no-cache")
	if c := ifMatch(r); c.given && !c.matches(cmd.Info) {
		return store.ErrPrecondition
	}
	if ifNoneMatch(r).matches(cmd.Info) {
		w.WriteHeader(http.StatusNotModified)
		return nil
	}

	size := cmd.Value.Len()
	status := http.StatusOK
	from, to, partial := requestedRange(r, tag, size)
	if partial && from >= to {
		h.Set("Content-Range", fmt.Sprintf("bytes */%d", size))
		return problem.Errorf(problem.RangeNotSatisfiable, "the range holds none of the value's %d bytes", size)
	}
	var block []byte
	if r.Method != http.MethodHead {
		if to-from > chunk.MaxNarrowLength {
			return problem.Errorf(problem.TooLarge, `%d bytes are too many to read at once: ask for up to 512 MiB at a time, `+
				`as with "Range: bytes=0-1048575", or list the set bits with this key's /positions or /ids`, to-from)
		}
		block = make([]byte, min(to-from, blockSize))
	}
	body := io.NewSectionReader(cmd.Value, from, to-from)
	if _, err := io.ReadFull(body, block); err != nil {
		return err
	}
	if partial {
		status = http.StatusPartialContent
		h.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", from, to-1, size))
	}
	h.Set("Content-Type", "application/octet-stream")
	h.Set("Content-Length", strconv.FormatInt(to-from, 10))
	w.WriteHeader(status)

	out := httpio.Download(w)
	for left := to - from; len(block) > 0; {
		if _, err := out.Write(block); err != nil {
			panic(http.ErrAbortHandler) // the client has left or stalled
		}
		left -= int64(len(block))
		block = block[:min(left, blockSize)]
		if _, err := io.ReadFull(body, block); err != nil {
			s.abort(r, err)
		}
	}
	return nil
}

func (s *server) putValue(w http.ResponseWriter, r *http.Request, key store.Key) error {
	if r.URL.RawQuery != "" || r.Header.Get("Content-Range") != "" {
		return problem.Errorf(problem.InvalidRequest, "PUT replaces the whole value, and takes no query or Content-Range: use PATCH with ?offset= to write a part")
	}
	cmd := store.Set{Key: key}
	if err := s.upload(w, r, key, engine.MaxLength, &cmd.Data, &cmd); err != nil {
		return err
	}
	w.Header().Set("ETag", etag(cmd.Version))
	if cmd.Created {
		w.WriteHeader(http.StatusCreated)
	} else {
		w.WriteHeader(http.StatusNoContent)
	}
	return nil
}

func (s *server) patchValue(w http.ResponseWriter, r *http.Request, key store.Key) error {
	var query struct {
		Offset *int64 `json:"offset" validate:"required,min=0"`
	}
	if err := httpio.Query(r, &query); err != nil {
		return err
	}
	room := max(engine.MaxWideLength-*query.Offset, 0)
	if httpio.UploadLength(r) > room {
		return problem.Errorf(problem.TooLarge, "a value holds at most %d bytes: lower the offset or send fewer", int64(engine.MaxWideLength))
	}
	cmd := store.Patch{Key: key, Offset: *query.Offset, Wide: true}
	if err := s.upload(w, r, key, min(room, engine.MaxLength), &cmd.Data, &cmd); err != nil {
		return err
	}
	return replyInt(w, "length", cmd.Length)
}

// upload stages the request's body and stores it in data, which is a field of cmd. It
// then runs cmd if the request's conditions still hold.
func (s *server) upload(w http.ResponseWriter, r *http.Request, key store.Key, limit int64, data *store.Data, cmd store.Command) error {
	body, err := httpio.Upload(w, r, limit)
	if err != nil {
		return err
	}
	if err := s.checkEarly(r, key); err != nil {
		return err
	}
	staging := int64(budget.Staging)
	if length := httpio.UploadLength(r); length >= 0 {
		staging = min(3*length, staging)
	}
	if err := admission.Reserve(r.Context(), int(staging)); err != nil {
		return err
	}
	staged, err := s.store.Stage(r.Context(), body)
	if err != nil {
		return err
	}
	defer staged.Discard()
	*data = staged
	return s.doOn(r, key, cmd)
}

func (s *server) deleteKey(w http.ResponseWriter, r *http.Request, key store.Key) error {
	cmd := store.Delete{Keys: []store.Key{key}}
	if err := s.doOn(r, key, &cmd); err != nil {
		return err
	}
	return noContent(w, key, cmd.Count > 0)
}

// noContent answers a write whose only result is whether it found its key.
func noContent(w http.ResponseWriter, key store.Key, found bool) error {
	if !found {
		return keyNotFound(key)
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

func keyNotFound(key store.Key) error {
	return problem.Errorf(problem.KeyNotFound, "there is no key %s: a write creates it", problem.Quote(key.Name()))
}
