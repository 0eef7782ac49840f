package api

import (
	"bufio"
	"encoding/json"
	"io"
	"net/http"
	"strings"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/api/internal/reply"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/idempotency"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// maxKeptResult is the most JSON that is kept of a script's result, for an Idempotency-Key.
const maxKeptResult = 1 << 20

// The first byte of what is kept says what follows it.
const (
	keptResult = 'r'
	keptError  = 'e'
)

// runScript runs EVAL, SCRIPT or one of their kin, and writes the result.
func (s *server) runScript(r *http.Request, call *command.Call, result *resultWriter) error {
	q := s.scripts.NewSequence(1)
	q.MayWrite = s.policy.Check(r, auth.Admin) == nil
	q.Add(r.Context(), call)
	step := &q.Steps[0]
	if idempotency.HasKey(r.Context()) && q.MayChangeKeys() {
		return s.runScriptOnce(r, q, result)
	}
	if q.MayWrite && step.Failure() != nil { // A restart may have lost the script since the first attempt.
		switch first, err := idempotency.Recall(r.Context(), s.store); {
		case err != nil:
			return err
		case first != nil:
			return writeKept(result, first.Memo)
		}
	}
	if err := q.Run(r.Context()); err != nil {
		return err
	}
	q.Report(step, &s.activity.Stats.Shared)
	if err := step.Failure(); err != nil {
		return err
	}
	result.value(&step.Reply)
	return nil
}

// runScriptOnce is runScript under an Idempotency-Key. The script's own error is kept too, because
// the writes before it stand.
func (s *server) runScriptOnce(r *http.Request, q *command.Sequence, result *resultWriter) error {
	ctx, step := r.Context(), &q.Steps[0]
	var kept []byte
	var repeated bool
	err := q.RunWith(ctx, func(run func(*store.Tx) error) (err error) {
		kept, repeated, err = idempotency.Update(ctx, s.store, func(tx *store.Tx) ([]byte, error) {
			if err := run(tx); err != nil {
				return nil, err
			}
			return keepOutcome(step)
		})
		return err
	})
	if err != nil {
		return err
	}
	if !repeated {
		q.Report(step, &s.activity.Stats.Shared)
	}
	return writeKept(result, kept)
}

func writeKept(result *resultWriter, kept []byte) error {
	if kept[0] == keptError {
		return problem.Errorf(problem.InvalidCommand, "%s", kept[1:])
	}
	result.write(string(kept[1:]))
	return nil
}

func keepOutcome(step *command.Step) ([]byte, error) {
	if err := step.Failure(); err != nil {
		return append([]byte{keptError}, err.Error()...), nil
	}
	kept := &cappedBuffer{[]byte{keptResult}, maxKeptResult}
	w := &resultWriter{out: bufio.NewWriter(kept)}
	w.value(&step.Reply)
	if w.out.Flush() != nil {
		return nil, problem.Errorf(problem.TooLarge, "the script's result is over %d MiB, which is too long to keep for a repeat, so nothing was changed: "+
			"send it without an Idempotency-Key", maxKeptResult>>20)
	}
	return kept.bytes, nil
}

// A cappedBuffer fails a Write that it has no room for.
type cappedBuffer struct {
	bytes []byte
	room  int
}

func (b *cappedBuffer) Write(p []byte) (int, error) {
	if len(b.bytes)+len(p) > b.room {
		return 0, io.ErrShortBuffer
	}
	b.bytes = append(b.bytes, p...)
	return len(p), nil
}

// value writes a script's reply as RESP2 has it. An error within a list becomes an object.
func (w *resultWriter) value(v *reply.Value) {
	switch v := v.RESP2(); v.Kind {
	case reply.Int:
		w.Int(v.Int)
	case reply.Bulk:
		_ = w.Bulk(strings.NewReader(v.Text), int64(len(v.Text))) // w.out keeps the error
	case reply.Status:
		w.Status(v.Text)
	case reply.Error:
		quoted, _ := json.Marshal(v.Text) // a string always marshals
		w.item(`{"error":` + string(quoted) + "}")
	case reply.Array:
		w.Array(len(v.Items))
		for i := range v.Items {
			w.value(&v.Items[i])
		}
	default:
		w.Null()
	}
}
