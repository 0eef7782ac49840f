package api

import (
	"errors"
	"net/http"
	"sync"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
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
	bitfieldFields = []string{"ops", "ttl_ms"}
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
		return call.decodeBody(d, readOnly)
	})
	if err != nil {
		return err
	}
	commands := []store.Command{&call.Bitfield}
	if call.ttl != 0 {
		commands = batchCommands([]*opList{&call.opList})
	}
	if err := s.doOn(r, key, commands...); err != nil {
		if failed, ok := errors.AsType[*store.CheckError](err); ok {
			return call.explain(failed)
		}
		return err
	}
	call.reply = append(appendResults(call.reply[:0], call.Ops, call.Results), '\n')
	httpio.ReplyRaw(w, call.reply)
	return nil
}

// decodeBody reads the body of bitfield or bitfield_ro, in any form.
func (l *opList) decodeBody(d *httpio.Decoder, readOnly bool) error {
	if d.AtArray() {
		l.form.unnamed = true
		return l.decode(d, readOnly)
	}
	_, err := l.decodeObject(d, bitfieldFields, readOnly, func(int) (err error) {
		if readOnly {
			return problem.Errorf(problem.UnknownField, `bitfield_ro only reads, so it sets no expiry: send "ttl_ms" to bitfield`)
		}
		l.ttl, err = decodeTTL(d)
		return err
	})
	return err
}

func (c *bitfieldCall) release() {
	if cap(c.Ops)+cap(c.modes) <= maxPooledOps {
		c.opList = opList{Bitfield: store.Bitfield{Ops: c.Ops[:0], Results: c.Results[:0]}, modes: c.modes[:0]}
		bitfieldCalls.Put(c)
	}
}
