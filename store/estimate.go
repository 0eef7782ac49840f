package store

import (
	"sync"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Work other than reading chunks is counted as the bytes that take about as long to read.
const (
	lookupWork = 1 << 10 // finding a key, or a field in memory
	loadWork   = 8       // loading one byte of an index's weight
	planWork   = 64      // deciding from its count whether a chunk must be read

	// maxShortWork is the most work that a write does without releasing the lock.
	maxShortWork = 4 << 20
)

// What a key takes, apart from its name and its value.
const (
	changedKeyMemory = 512 // its entry, its image in a view, and its part of a checkpoint
	pinMemory        = 256
	pendingOverhead  = 32 // of its update, if a checkpoint leaves that pending
	editOverhead     = 40 // of an edit in a journal
)

// maxOutput is the most bytes that one result of a command takes in a receipt.
const maxOutput = 11

// An estimate is an upper bound on what one step uses.
type estimate struct {
	work  int64 // bytes of chunks to read
	disk  int64 // bytes that it writes to the database file
	built int64 // the weight of the values that it builds
	// outlives means that the step's outputs keep its memory until the request ends.
	outlives bool
	// lasting means that it sets an expiry, which takes room until the key goes.
	lasting bool
	// repeats means that it is a Once which has run before, and so changes nothing.
	repeats bool
	// blocks means that it may wait for the disk.
	blocks bool

	held []*keyspace.Entry // the large indexes that it needs, which stay in memory for it
}

// long reports whether a write must let readers take the lock while it runs.
func (e *estimate) long() bool { return e.blocks || e.work > maxShortWork }

// limits bound the estimate of one step. Zero is no limit.
type limits struct{ work, disk int64 }

// check returns the error for an estimate that passes a limit, or nil.
func (l limits) check(e *estimate) error {
	switch {
	case l.work != 0 && e.work > l.work:
		return &budget.LimitError{Action: "read", Need: e.work, Limit: l.work, Flag: "--max-read"}
	case l.disk != 0 && e.disk > l.disk:
		return &budget.LimitError{Action: "write", Need: e.disk, Limit: l.disk, Flag: "--max-write"}
	}
	return nil
}

// An estimable command costs more than looking up its keys, and changing their entries.
type estimable interface {
	// estimate adds all that the command may use to e, including those look-ups.
	estimate(e *estimator)
}

// An estimator finds the estimates of steps that will run one after another. It looks at
// their keys' indexes, and reads no chunk. It works under the keyspace's lock.
type estimator struct {
	estimate // of the current step

	tx      *txn
	limits  limits
	account *budget.Account
	err     error // why the step is refused
	writes  bool
	alone   bool  // the step is a single command
	outputs int64 // the bytes of its results that grow with its inputs, as a Once encodes them
	note    int   // the bytes of its Note
	serial  uint32

	holding  map[*keyspace.Entry]bool
	pinned   map[Key]bool  // by a step that writes
	journals map[Key]int64 // the bytes that the step has had recorded
	lists    map[listQuery]listCost
	sizes    sizes

	visit func(keyUse) // use, made once so that asking a command allocates nothing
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
// be nil. After an error too, the caller must restore the account and release what is held.
func (e *estimator) step(commands []Command, account *budget.Account) (estimate, error) {
	e.estimate, e.account, e.err, e.note, e.outputs = estimate{}, account, nil, 0, 0
	e.holding, e.lists, e.serial = nil, nil, e.tx.scratch.nextEstimate()
	e.alone, e.pinned, e.journals, e.writes = true, nil, nil, Writes(commands...)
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

// use adds the look-up of a key, and the change of its entry if it is written. That includes
// the key's deletion.
func (e *estimator) use(use keyUse) {
	switch {
	case use.prefix:
	case use.writes:
		if entry := e.look(use.key); entry != nil && entry.Exists() {
			e.change(use.key, entry)
			e.work += entry.Value().Weight() / 2
			e.journalWhole(use.key, entry, value.Size{})
		}
	default:
		e.look(use.key)
	}
}

// look adds the look-up of a key, and returns its entry. That is nil if the look-up fails,
// as it then will in the command too. The entry is valid until the next look.
func (e *estimator) look(key Key) *keyspace.Entry {
	entry, _ := e.lookAndLoad(key)
	return entry
}

// lookAndLoad is look. It also returns the weight of a small index that had to be loaded, which
// is counted nowhere, since the cache may evict it again.
func (e *estimator) lookAndLoad(key Key) (entry *keyspace.Entry, uncounted int64) {
	if e.refused() {
		return nil, 0
	}
	e.work += lookupWork
	entry, loaded, err := e.tx.Peek(key.internal())
	if err != nil || !loaded || !entry.Exists() {
		return entry, 0
	}
	weight := entry.Value().Weight()
	e.work += loadWork * weight
	switch {
	case weight < value.LargeWeight:
		return entry, weight
	case e.account == nil: // Nothing would bound what is held, so the command may have to load it again.
		e.blocks = true
	default:
		e.hold(entry)
	}
	return entry, 0
}

// search adds a read of a key's index and of two of its chunks, which may pin the key.
func (e *estimator) search(key Key) {
	_, uncounted := e.lookAndLoad(key)
	e.work += 2 * chunk.Size
	e.reserve(uncounted)
}

// hold keeps a large index in memory until the step ends, and counts it against the request.
// It reports whether the index is large.
func (e *estimator) hold(entry *keyspace.Entry) bool {
	v := entry.Value()
	if v.Weight() < value.LargeWeight {
		return false
	}
	if e.holding[entry] || e.err != nil {
		return true
	}
	if e.holding == nil {
		e.holding = map[*keyspace.Entry]bool{}
	}
	e.holding[entry] = true
	e.tx.Hold(entry)
	e.held = append(e.held, entry)
	if v.Weight() <= budget.Allowance/4 { // Sharing would touch the budget, which small requests must not.
		e.reserve(v.Weight())
	} else {
		e.err = e.account.Share(v.Lineage(), v.Weight())
	}
	return true
}

// pin adds the look-up of a key whose whole index the step keeps, whatever the cache evicts.
// It returns the entry if the key exists.
func (e *estimator) pin(key Key) *keyspace.Entry {
	if e.writes {
		if e.pinned == nil {
			e.pinned = map[Key]bool{}
		}
		e.pinned[key] = true
	}
	e.reserve(pinMemory)
	entry := e.look(key)
	if entry == nil || !entry.Exists() {
		return nil
	}
	if !e.hold(entry) {
		e.reserve(entry.Value().Weight())
	}
	return entry
}

// change adds a change to a key's entry, which must come from look.
func (e *estimator) change(key Key, entry *keyspace.Entry) {
	if !entry.Exists() {
		e.disk += disk.NameSize(int64(len(key)))
	}
	if !entry.Dirty() {
		e.disk += pendingOverhead + int64(len(key))
		e.reserve(changedKeyMemory + int64(len(key)))
		if entry.Exists() && entry.Value().Weight() < value.LargeWeight {
			e.reserve(entry.Value().Weight())
		}
	}
}

// touch adds a change to a key that leaves its value alone. It returns false if the key is invalid.
func (e *estimator) touch(key Key) bool {
	entry := e.look(key)
	if entry != nil && entry.Exists() {
		e.change(key, entry)
	}
	return entry != nil
}

// expire adds giving a key a new expiry.
func (e *estimator) expire(key Key) {
	e.disk += disk.NameSize(int64(len(key)))
	e.lasting = true
}

// replace adds giving a key a value that exists already, or is counted elsewhere.
func (e *estimator) replace(key Key, with value.Size) {
	entry := e.look(key)
	if entry == nil {
		return
	}
	e.change(key, entry)
	if entry.Exists() {
		e.work += entry.Value().Weight() / 2
	}
	e.journalWhole(key, entry, with)
	e.sizes.replace(key, with)
}

// build adds making a new value.
func (e *estimator) build(result value.Size) {
	e.work += result.Mixed*chunk.Size + result.Chunks*planWork
	e.disk += result.Disk
	e.blocks = true
	e.reserve(result.Weight())
	// Past this, the command would fail after the log, and leave its step half done.
	if e.limits != (limits{}) && e.err == nil && e.built >= maxBuilt {
		e.err = &budget.LimitError{Action: "build indexes of", Need: e.built, Limit: maxBuilt}
	}
	e.built += result.Weight()
}
