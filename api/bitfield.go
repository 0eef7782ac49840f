package api

import (
	"errors"
	"net/http"
	"sync"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/store"
)

// maxPooledOps keeps the buffers of a huge request out of the pool, which would hold
// on to them.
const maxPooledOps = 4096

// bitfieldCall holds the buffers of one request. They are pooled for later requests.
type bitfieldCall struct {
	opList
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
	call.Key = key
	err := httpio.ReadJSON(r, func(d *httpio.Decoder) error {
		if d.TakeAll(func(body []byte) bool { return call.fastDecode(body, readOnly) }) {
			return nil
		}
		return d.WholeObject(bitfieldFields, func(int) error { return call.decode(d, readOnly) })
	})
	if err != nil {
		return err
	}
	if err := s.doOn(r, key, &call.Bitfield); err != nil {
		if failed, ok := errors.AsType[*store.CheckError](err); ok {
			return call.explain(failed)
		}
		return err
	}
	call.reply = append(appendResults(call.reply[:0], call.Ops, call.Results), '\n')
	httpio.ReplyRaw(w, call.reply)
	return nil
}

func (c *bitfieldCall) release() {
	if cap(c.Ops)+cap(c.modes) <= maxPooledOps {
		c.opList = opList{store.Bitfield{Ops: c.Ops[:0], Results: c.Results[:0]}, c.modes[:0]}
		bitfieldCalls.Put(c)
	}
}
