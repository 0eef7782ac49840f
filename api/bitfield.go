package api

import (
	"net/http"
	"sync"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/store"
)

// maxPooledOps keeps one huge request from pinning its buffers.
const maxPooledOps = 4096

// bitfieldCall is the memory that one request needs, kept for the next.
type bitfieldCall struct {
	cmd   store.Bitfield
	reply []byte
}

var (
	bitfieldCalls  = sync.Pool{New: func() any { return new(bitfieldCall) }}
	bitfieldFields = []string{"ops"}
)

func (s *server) bitfield(w http.ResponseWriter, r *http.Request, key store.Key) error {
	return s.runOps(w, r, key, false)
}

func (s *server) bitfieldRO(w http.ResponseWriter, r *http.Request, key store.Key) error {
	return s.runOps(w, r, key, true)
}

func (s *server) runOps(w http.ResponseWriter, r *http.Request, key store.Key, readOnly bool) error {
	call := bitfieldCalls.Get().(*bitfieldCall)
	defer call.release()
	cmd := &call.cmd
	cmd.Key = key
	err := httpio.ReadJSON(r, func(d *httpio.Decoder) error {
		given, err := d.Object(bitfieldFields, func(int) (err error) {
			cmd.Ops, err = decodeOps(d, cmd.Ops, readOnly)
			return err
		})
		if err == nil && given == 0 {
			return httpio.Missing("ops")
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := s.store.Do(r.Context(), cmd); err != nil {
		return err
	}
	call.reply = append(appendResults(call.reply[:0], cmd.Ops, cmd.Results), '\n')
	httpio.ReplyRaw(w, call.reply)
	return nil
}

func (c *bitfieldCall) release() {
	if cap(c.cmd.Ops) <= maxPooledOps {
		c.cmd = store.Bitfield{Ops: c.cmd.Ops[:0], Results: c.cmd.Results[:0]}
		bitfieldCalls.Put(c)
	}
}
