package store

import "github.com/bitfield/bitfield/store/internal/wire"

// Each runs all its commands, whichever of them fail.
type Each struct {
	Commands []Command

	Errs []error // one for each command
}

func (e *Each) effect() effect           { return logged(strongest(e.Commands), kindEach, e) }
func (e *Each) keys(visit func(keyUse))  { visitKeys(e.Commands, visit) }
func (e *Each) cost() cost               { return totalCost(e.Commands) }
func (e *Each) codeInputs(c *wire.Codec) { codeCommands(c, &e.Commands) }

// codeOutputs codes nothing, so a repeat under Once gets neither the errors nor the
// commands' outputs. See Recall.Failures.
func (*Each) codeOutputs(*wire.Codec) {}

func (e *Each) estimate(x *estimator) { x.commands(e.Commands) }

func (e *Each) run(tx *txn) error {
	e.Errs = append(e.Errs[:0], make([]error, len(e.Commands))...)
	for i, c := range e.Commands {
		if i%prefetchStep == 0 && tx.role == writes { // The estimate has only just done so for a read.
			tx.scratch.prefetch.load(tx, e.Commands[i:min(i+prefetchStep, len(e.Commands))])
		}
		deferred := len(tx.deferred)
		e.Errs[i] = tx.runOne(c)
		for n := deferred; n < len(tx.deferred); n++ {
			if tx.deferred[n].err == nil {
				tx.deferred[n].err = &e.Errs[i]
			}
		}
	}
	return tx.Halted()
}

// failedWrites counts the commands that would have written, but failed.
func (e *Each) failedWrites() (n int) {
	for i, err := range e.Errs {
		if err != nil && Writes(e.Commands[i]) {
			n++
		}
	}
	return n
}
