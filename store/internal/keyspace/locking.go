package keyspace

// A mode says how a Tx uses the lock.
type mode uint8

const (
	inspecting mode = iota // it may release the lock, and then sees later writes
	reading                // it may release the lock, and goes on seeing one moment
	shortWrite             // it holds the lock throughout
	longWrite              // it may release the lock, and readers see the moment before it
	drafting               // it is reading, but may change the entries of its draft
)

const (
	// maxWork is how many look-ups a step makes before it lets others take the lock.
	maxWork = 512
	// maxYieldsOnLoop is how often it may do so before it leaves an event loop.
	maxYieldsOnLoop = 8
	// workWeight is the weight of index that takes about as long to free as one look-up.
	workWeight = 2 << 10
)

// Read calls commands that change nothing, and that use only the keys of scope. They see one
// moment, and wait for no long write.
func (tx *Tx) Read(scope Scope, commands func() error) Outcome {
	tx.mode, tx.scope = reading, scope
	defer func() {
		tx.ks.leave(tx.view)
		tx.view = nil
	}()
	tx.ks.mu.Lock()
	defer tx.ks.mu.Unlock()
	if before := tx.ks.views.beforeWrite; before != nil {
		before.users++
		tx.view = before
	}
	return tx.outcome(commands())
}

// Inspect calls work, which changes nothing. Unlike Read, it may see a later moment after
// each look-up, and so costs writers nothing.
func (tx *Tx) Inspect(work func() error) error {
	tx.mode = inspecting
	tx.ks.mu.Lock()
	defer tx.ks.mu.Unlock()
	return work()
}

// Write calls commands that may change keys. Only one Write may run at a time, between
// BeginBatch and EndBatch.
//
// A short write holds the lock throughout, so it should have little to do, and nothing to
// read from the file. A long write releases the lock often, and until it ends, readers see a
// view of the moment before it. That costs a copy of each chunk that it changes.
func (tx *Tx) Write(long bool, commands func() error) Outcome {
	tx.ks.pool.PauseSpills(true)
	outcome := tx.write(long, commands)
	tx.ks.pool.PauseSpills(false)
	if outcome.Halted {
		return outcome
	}
	if err := tx.ks.pool.Spill(); err != nil {
		tx.ks.mu.Lock()
		defer tx.ks.mu.Unlock()
		_ = tx.Abandon(err) // This step is whole and in the log, so its own outcome stands.
	}
	return outcome
}

func (tx *Tx) write(long bool, commands func() error) Outcome {
	ks := tx.ks
	if !long {
		tx.mode = shortWrite
		ks.mu.Lock()
		defer ks.mu.Unlock()
		return tx.outcome(commands())
	}
	tx.mode = longWrite
	before := newView(nil)
	defer ks.leave(before)
	ks.mu.Lock()
	defer ks.mu.Unlock()
	ks.views.open(before, &ks.state, tx.now)
	ks.views.beforeWrite = before
	err := commands()
	ks.views.beforeWrite = nil
	tx.notifyAtEnd(before)
	return tx.outcome(err)
}

func (tx *Tx) outcome(err error) Outcome {
	return Outcome{Err: err, Damage: tx.damage, Halted: tx.ks.halted != nil}
}

// Unlocked calls work without the lock, unless the step is a short write. Work must not use
// the Tx. In a read it may use only pinned values. In a write it may read any value, and
// change those of the entries that were passed to Keep.
func (tx *Tx) Unlocked(work func() error) error { return tx.unlocked(tx.loop, work) }

// unlocked first leaves loop, unless that is nil.
func (tx *Tx) unlocked(loop Leaver, work func() error) error {
	switch {
	case tx.mode == shortWrite:
		return work()
	case tx.mode == reading && tx.view == nil:
		tx.view = newView(tx.scope)
		tx.ks.views.open(tx.view, &tx.ks.state, tx.now)
	case tx.mode == longWrite:
		return tx.spillAnd(work)
	}
	tx.work = 0
	tx.ks.mu.Unlock()
	defer tx.ks.mu.Lock()
	if loop != nil {
		loop.Leave()
	}
	return work()
}

// A Leaver is work on an event loop, which it must leave before it blocks or takes long.
type Leaver interface{ Leave() }

// SetLoop has a step that only reads leave an event loop before the work of Unlocked, and after
// thousands of look-ups. What is too slow for the lock is also too slow for the loop.
func (tx *Tx) SetLoop(loop Leaver) { tx.loop = loop }

// spillAnd is Unlocked for a long write. It first spills what the write has changed under the lock.
func (tx *Tx) spillAnd(work func() error) error {
	var unspilled error
	defer func() {
		tx.ks.mu.Lock()
		tx.ks.pool.PauseSpills(true)
		if unspilled != nil && tx.ks.halted == nil {
			_ = tx.Abandon(unspilled) // EndCommand reports it.
		}
	}()
	halted := tx.ks.halted != nil
	tx.work = 0
	tx.ks.pool.PauseSpills(false)
	tx.ks.mu.Unlock()
	if !halted {
		unspilled = tx.ks.pool.Spill()
	}
	return work()
}

// Yield counts a unit of work, and lets others take the lock if enough has been done. A loop
// that looks up no keys calls it in each turn. Like a look-up, it may evict entries.
func (tx *Tx) Yield() {
	tx.work++
	if tx.work < maxWork {
		return
	}
	tx.yields++
	var loop Leaver
	if tx.yields > maxYieldsOnLoop {
		loop = tx.loop
	}
	_ = tx.unlocked(loop, func() error { return nil })
}
