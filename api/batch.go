package api

import (
	"errors"
	"net/http"
	"strconv"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const maxSteps = 10_000

var (
	batchFields = []string{"steps"}
	stepFields  = []string{"key", "ops"}
)

func (s *server) batch(w http.ResponseWriter, r *http.Request) error {
	steps, err := decodeSteps(r)
	if err != nil {
		return err
	}
	cmd := store.Batch{Steps: make([]*store.Bitfield, len(steps))}
	for i, step := range steps {
		cmd.Steps[i] = &step.Bitfield
	}
	err = s.doIfAllowed(r, &cmd)
	if failed, ok := errors.AsType[*store.CheckError](err); ok {
		return steps[failed.Step].explain(failed).At("steps", strconv.Itoa(failed.Step))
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

func decodeSteps(r *http.Request) (steps []*opList, err error) {
	var ops int
	decodeStep := func(d *httpio.Decoder) error {
		step := new(opList)
		steps = append(steps, step)
		err := d.WholeObject(stepFields, func(field int) (err error) {
			if field == 0 {
				step.Key, err = d.Key()
				return err
			}
			return step.decode(d, false)
		})
		ops += len(step.Ops) + len(step.modes)
		if err == nil && ops > maxOps {
			return problem.Errorf(problem.TooLarge, "a batch holds at most %d ops in all: split the request", maxOps)
		}
		return err
	}
	err = httpio.ReadJSON(r, func(d *httpio.Decoder) error {
		return d.WholeObject(batchFields, func(int) error {
			return d.Array(maxSteps, func() error { return decodeStep(d) })
		})
	})
	return steps, err
}
