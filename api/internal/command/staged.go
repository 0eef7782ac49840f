package command

import (
	"context"
	"io"

	"github.com/bitfield/bitfield/store"
)

// Staged is the argument at [Spec.Value], after it has been streamed to the store.
type Staged struct {
	data    store.Data
	mistake error // in a payload of RESTORE, which then has no data
}

// Stage is [store.Store.Stage] for the argument at s.Value. Of a payload, it stores the value
// within. A fault in the payload is no error here, but becomes the call's reply.
func (s *Spec) Stage(ctx context.Context, st *store.Store, arg io.Reader) (Staged, error) {
	if !s.takesPayload() {
		data, err := st.Stage(ctx, arg)
		return Staged{data: data}, err
	}
	data, err := st.Stage(ctx, decodePayload(arg))
	if mistake := payloadMistake(err); mistake != nil {
		return Staged{mistake: mistake}, nil
	}
	return Staged{data: data}, err
}

// Discard is [store.Data.Discard].
func (v Staged) Discard() { v.data.Discard() }
