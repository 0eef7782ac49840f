package store

import (
	"sync"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store/internal/value"
)

// An estimator finds the estimates of steps that will run one after another. It looks at
// what memory has of their keys' indexes, and reads no chunk. It works under the keyspace's lock.
type estimator struct {
	stepState

	tx     *txn
	limits limits
	sizes  sizes
	pinned map[Key]bool // the keys whose blocks a write so far may have pinned or shared
	visit  func(keyUse) // use, made once so that asking a command allocates nothing
}

// stepState is what an estimator knows of the current step.
type stepState struct {
	estimate

	account *budget.Account
	err     error  // why the step is refused
	serial  uint32 // see value.Value.Mark
	writes  bool
	alone   bool  // the step is a single command
	outputs int64 // the bytes of its results that grow with its inputs, as a Once encodes them
	note    int   // the bytes of its Note

	roots     map[*value.Value]bool // the heavy ones that it has pinned
	rewritten map[Key]int64         // what it has counted of each key's value.Edit.Maybe
	journals  map[Key]int64         // the journals that it sets, each with the bytes that it records
	lists     map[listQuery]listCost
}

var estimatorPool = sync.Pool{New: func() any {
	e := new(estimator)
	e.visit = e.use
	return e
}}

// newEstimator returns an estimator that sees the keys through tx. Close it afterwards.
func newEstimator(tx *txn, limits limits) *estimator {
	e := estimatorPool.Get().(*estimator)
	e.tx, e.limits = tx, limits
	return e
}

func (e *estimator) close() {
	*e = estimator{visit: e.visit}
	estimatorPool.Put(e)
}

// step returns the estimate of commands, and reserves their memory in the account, which may
// be nil. After an error too, the caller must restore the account.
func (e *estimator) step(commands []Command, account *budget.Account) (estimate, error) {
	e.stepState = stepState{account: account, serial: e.tx.scratch.nextEstimate(), writes: Writes(commands...), alone: true}
	e.commands(commands)
	return e.estimate, e.err
}

// commands adds commands that run in order.
func (e *estimator) commands(commands []Command) {
	e.alone = e.alone && len(commands) == 1
	for i, command := range commands {
		if e.refused() {
			return
		}
		if i%prefetchStep == 0 && len(commands) > 1 {
			e.tx.scratch.prefetch.load(e.tx, commands[i:min(i+prefetchStep, len(commands))])
		}
		if c, ok := command.(estimable); ok {
			c.estimate(e)
			continue
		}
		command.keys(e.visit)
	}
	e.refused()
}

// refused reports whether the step has passed a limit, which makes the rest of its estimate
// needless.
func (e *estimator) refused() bool {
	if e.err == nil {
		e.err = e.limits.check(&e.estimate)
	}
	return e.err != nil
}

// reserve adds memory to the step.
func (e *estimator) reserve(n int64) {
	if e.err == nil {
		e.err = e.account.Reserve(n)
	}
}
