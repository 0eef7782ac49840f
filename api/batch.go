package api

import (
	"errors"
	"net/http"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const maxSteps = 10_000

// The fields of a step, as indexes into stepFields.
const (
	stepOps = iota
	stepKey
	stepTTL
)

var (
	batchFields = []string{"steps"}
	stepFields  = []string{stepOps: "ops", stepKey: "key", stepTTL: "ttl_ms"}
	// stepsOrStep tells a batch from a bare step.
	stepsOrStep = []string{"steps", "key", "ops"}
)

func (s *server) batch(w http.ResponseWriter, r *http.Request) error {
	steps, form, err := decodeSteps(r)
	if err != nil {
		return err
	}
	err = s.doIfAllowed(r, batchCommands(steps)...)
	if failed, ok := errors.AsType[*store.CheckError](err); ok {
		return steps[failed.Step].explain(failed).At(form.path("steps", failed.Step)...)
	} else if err != nil {
		return err
	}
	reply := []byte(`{"steps":[`)
	for i, step := range steps {
		if i > 0 {
			reply = append(reply, ',')
		}
		reply = appendResults(reply, step.Ops, step.Results)
	}
	httpio.ReplyRaw(w, append(reply, "]}\n"...))
	return nil
}

// batchCommands returns the commands that run steps, and then set their keys' expiries.
func batchCommands(steps []*opList) []store.Command {
	batch := &store.Batch{Steps: make([]*store.Bitfield, len(steps))}
	commands := []store.Command{batch}
	for i, step := range steps {
		batch.Steps[i] = &step.Bitfield
		commands = step.ttl.after(step.Key, commands...)
	}
	if len(commands) > 1 && !store.Writes(batch) {
		// A check that always holds makes a guard of a batch that only gets fields. So a failed
		// read sets no expiry, and a repeat with an Idempotency-Key gets the first results.
		holds := engine.Op{Kind: engine.CheckGe, Type: engine.Bit}
		batch.Steps = append(batch.Steps, &store.Bitfield{Key: steps[0].Key, Ops: []engine.Op{holds}})
	}
	return commands
}

// decodeSteps reads a batch, a bare list of steps, or a bare step.
func decodeSteps(r *http.Request) (steps []*opList, form listForm, err error) {
	var ops int
	decodeStep := func(d *httpio.Decoder) error {
		step := new(opList)
		steps = append(steps, step)
		err := step.decodeStep(d)
		ops += len(step.Ops) + len(step.modes)
		if err == nil && ops > maxOps {
			return problem.Errorf(problem.TooLarge, "a batch holds at most %d ops in all: split the request", maxOps)
		}
		return err
	}
	err = httpio.ReadJSON(r, func(d *httpio.Decoder) error {
		decodeList := func(int) error {
			form.single = !d.AtArray()
			return d.OneOrMany(maxSteps, func() error { return decodeStep(d) })
		}
		form.unnamed = d.AtArray() || d.PeekField(stepsOrStep) > 0
		if form.unnamed {
			return decodeList(0)
		}
		return d.WholeObject(batchFields, decodeList)
	})
	return steps, form, err
}

func (l *opList) decodeStep(d *httpio.Decoder) error {
	given, err := l.decodeObject(d, stepFields, false, func(field int) (err error) {
		switch field {
		case stepKey:
			l.Key, err = d.Key()
		case stepTTL:
			l.ttl, err = decodeTTL(d)
		}
		return err
	})
	if err == nil && !given.Has(stepKey) {
		return httpio.Missing("key")
	}
	return err
}
