package api

import (
	"io"
	"net/http"
	"strconv"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/ids"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

func (s *server) loadIDs(w http.ResponseWriter, r *http.Request, key store.Key) error {
	var query struct {
		Format string `json:"format"`
		Column string `json:"column"`
	}
	if err := httpio.Query(r, &query); err != nil {
		return err
	}
	opts := ids.Options{Column: query.Column}
	if err := opts.Format.UnmarshalText([]byte(query.Format)); err != nil {
		return err
	}
	if r.Header.Get("Content-Range") != "" {
		return problem.Errorf(problem.InvalidRequest, "a file of ids is loaded whole, and takes no Content-Range: use POST to add more ids")
	}
	file, err := httpio.UploadFile(w, r)
	if err != nil {
		return err
	}
	if err := s.checkEarly(r, key); err != nil {
		return err
	}

	bits, err := s.store.StageBits(r.Context(), func(add func(store.WideRun) error) error {
		return ids.Read(r.Context(), file, opts, add)
	})
	if err != nil {
		file.Refuse(func(w http.ResponseWriter) { s.fail(w, r, err) })
		return nil
	}
	defer bits.Discard()
	cmd := store.Load{Key: key, Bits: bits, Add: r.Method == http.MethodPost}
	if err := s.doOn(r, key, &cmd); err != nil {
		return err
	}
	return replyInt(w, "count", cmd.Count)
}

func (s *server) exportIDs(w http.ResponseWriter, r *http.Request, key store.Key) error {
	var query struct {
		Format string `json:"format"`
	}
	if err := httpio.Query(r, &query); err != nil {
		return err
	}
	var format ids.Format
	if err := format.UnmarshalText([]byte(query.Format)); err != nil {
		return err
	}
	return s.withSnapshot(r, key, func(value *store.Snapshot) error {
		w.Header().Set("Content-Type", format.MediaType())
		w.Header().Set("Bitfield-Count", strconv.FormatInt(value.Count(), 10))
		if r.Method == http.MethodHead {
			return nil
		}
		out := export{w: httpio.Download(w)}
		err := ids.Write(r.Context(), &out, format, value)
		switch {
		case out.err != nil:
			panic(http.ErrAbortHandler) // the client has left or stalled
		case err != nil && out.begun:
			s.abort(r, err)
		case err != nil:
			w.Header().Del("Bitfield-Count")
		}
		return err
	})
}

// An export is the body of a reply, which knows whether it is too late to send a problem.
type export struct {
	w     io.Writer
	begun bool
	err   error // of the latest write
}

func (e *export) Write(p []byte) (n int, _ error) {
	e.begun = true
	n, e.err = e.w.Write(p)
	return n, e.err
}
