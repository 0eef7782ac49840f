package api

import (
	"bufio"
	"io"
	"net/http"
	"slices"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/idempotency"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// maxKeptResult is the most JSON that is kept of a sequence's result, for an Idempotency-Key.
const maxKeptResult = 1 << 20

// The first byte of what is kept says what follows it.
const (
	keptResult = 'r'
	keptError  = 'e'
)

// A sequenceRun is a [command.Sequence] that runs for a request: a script, or a transaction.
type sequenceRun struct {
	*command.Sequence
	// write writes the result once the steps have run, or else returns Redis's error.
	write func(*resultWriter) error
	// report tells the statistics and the monitors of step i. A repeat calls it for no step.
	report func(i int)
	// explain returns the problem of step i, which has failed before anything ran.
	explain func(i int, err error) error
}

func (s *server) newSequence(r *http.Request, calls ...*command.Call) *command.Sequence {
	q := s.scripts.NewSequence(len(calls))
	q.MayWrite = s.policy.Check(r, auth.Admin) == nil
	for _, call := range calls {
		q.Add(r.Context(), call)
	}
	return q
}

// runScript runs EVAL, SCRIPT or one of their kin, and writes the result.
func (s *server) runScript(r *http.Request, call *command.Call, result *resultWriter) error {
	q := s.newSequence(r, call)
	step := &q.Steps[0]
	return s.runSequence(r, result, sequenceRun{
		Sequence: q,
		write: func(w *resultWriter) error {
			err := step.Failure()
			if err == nil {
				w.value(&step.Reply)
			}
			return err
		},
		report:  func(int) { q.Report(step, &s.activity.Stats.Shared) },
		explain: func(_ int, err error) error { return err },
	})
}

// runTransaction runs calls as EXEC does, and writes the list of their results. A call that fails as it
// would in Redis has an error in that list, and the others stand.
func (s *server) runTransaction(r *http.Request, sent *commandBody, calls []*command.Call, result *resultWriter) error {
	for i, call := range calls {
		defer call.Release()
		if err := call.Prepare(r.Context(), s.store); err != nil {
			return sent.explain(i, err)
		}
	}
	q := s.newSequence(r, calls...)
	q.Strict = true
	return s.runSequence(r, result, sequenceRun{
		Sequence: q,
		write: func(w *resultWriter) error {
			w.Array(len(q.Steps))
			for i := range q.Steps {
				if err := q.Steps[i].Failure(); err != nil {
					w.failure(err.Error())
				} else {
					w.value(&q.Steps[i].Reply)
				}
			}
			return nil
		},
		report: func(i int) {
			s.show(r, sent.commands[i].args)
			q.Report(&q.Steps[i], &s.activity.Stats.Shared)
			calls[i].Count(&s.activity.Stats.Shared, q.Steps[i].Failure())
		},
		explain: sent.explain,
	})
}

// runSequence runs q and writes its result. If a script of q is unknown or does not compile, nothing runs.
func (s *server) runSequence(r *http.Request, result *resultWriter, q sequenceRun) error {
	ctx := r.Context()
	if i := slices.IndexFunc(q.Steps, func(step command.Step) bool { return step.Failure() != nil }); i >= 0 {
		if q.MayWrite { // A restart may have lost the script since the first attempt.
			switch first, err := idempotency.Recall(ctx, s.store); {
			case err != nil:
				return err
			case first != nil:
				return writeKept(result, first.Memo)
			}
		}
		return q.explain(i, q.Steps[i].Failure())
	}
	if idempotency.HasKey(ctx) && q.MayChangeKeys() {
		return s.runSequenceOnce(r, result, q)
	}
	if err := q.Run(ctx); err != nil {
		return err
	}
	q.reportAll()
	return q.write(result)
}

// runSequenceOnce is runSequence under an Idempotency-Key. A script's own error is kept too, because
// the writes before it stand.
func (s *server) runSequenceOnce(r *http.Request, result *resultWriter, q sequenceRun) error {
	ctx := r.Context()
	var kept []byte
	var repeated bool
	err := q.RunWith(ctx, func(run func(*store.Tx) error) (err error) {
		kept, repeated, err = idempotency.Update(ctx, s.store, func(tx *store.Tx) ([]byte, error) {
			if err := run(tx); err != nil {
				return nil, err
			}
			return q.keepOutcome()
		})
		return err
	})
	if err != nil {
		return err
	}
	if !repeated {
		q.reportAll()
	}
	return writeKept(result, kept)
}

func (q sequenceRun) reportAll() {
	for i := range q.Steps {
		q.report(i)
	}
}

func writeKept(result *resultWriter, kept []byte) error {
	if kept[0] == keptError {
		return problem.Errorf(problem.InvalidCommand, "%s", kept[1:])
	}
	result.write(string(kept[1:]))
	return nil
}

func (q sequenceRun) keepOutcome() ([]byte, error) {
	kept := &cappedBuffer{[]byte{keptResult}, maxKeptResult}
	w := &resultWriter{out: bufio.NewWriter(kept)}
	if err := q.write(w); err != nil {
		return append([]byte{keptError}, err.Error()...), nil
	}
	if w.out.Flush() != nil {
		return nil, problem.Errorf(problem.TooLarge, "the result is over %d MiB, which is too long to keep for a repeat, so nothing was changed: "+
			"send the request without an Idempotency-Key", maxKeptResult>>20)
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
