package keyspace

import (
	"slices"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Checkpoint is a State and the keys that changed up to it, frozen so that they can be
// stored without the lock.
type Checkpoint struct {
	index   uint64
	logged  int64 // the part of Unsaved.Log that it covers
	state   []byte
	saver   *value.Saver
	updates []disk.Update

	// These have an element for each update.
	versions []uint64
	values   []*value.Value // nil for a deletion
	entries  []*Entry       // only in a checkpoint from Freeze
}

// Index returns the index of the last batch that cp includes.
func (cp *Checkpoint) Index() uint64 { return cp.index }

// add includes a key, or its deletion if v is nil.
func (cp *Checkpoint) add(key Key, version uint64, expiresAt int64, v *value.Value) {
	if v != nil {
		v = v.Freeze()
	}
	cp.updates = append(cp.updates, disk.Update{Name: string(key), Record: disk.Record{ExpiresAt: expiresAt}})
	cp.versions = append(cp.versions, version)
	cp.values = append(cp.values, v)
}

// seal gives cp its state. The pool is that of its values.
func (cp *Checkpoint) seal(st *State, pool *value.Pool) {
	cp.index, cp.state, cp.saver = st.Index, st.Encode(), pool.NewSaver()
}

// Commit stores a sealed checkpoint. It writes the chunks in bounded steps, and then
// switches the records and the state in one transaction. After an error it may be
// called again.
func (cp *Checkpoint) Commit(file *disk.File) error {
	valueIndexes, err := cp.saver.Save(cp.values)
	if err != nil {
		return err
	}
	commit := disk.Checkpoint{State: cp.state, Updates: slices.Clone(cp.updates)}
	for i, valueIndex := range valueIndexes {
		if valueIndex != nil {
			commit.Updates[i].Body = joinRecord(cp.versions[i], valueIndex)
		}
	}
	if err := file.Commit(&commit, Layout{}); err != nil {
		return err
	}
	cp.saver.Committed()
	return nil
}

// Freeze returns a sealed checkpoint of all that changed after the batch with the given
// index, or nil if there is nothing to store. It waits for a running batch to end. Pass
// the result to Saved before the next Freeze.
func (ks *Keyspace) Freeze(after uint64) (*Checkpoint, error) {
	ks.batch.Lock()
	defer ks.batch.Unlock()
	cp, err := ks.startCheckpoint(after)
	if cp == nil {
		return nil, err
	}
	n := len(cp.entries)
	cp.updates, cp.versions, cp.values = make([]disk.Update, 0, n), make([]uint64, 0, n), make([]*value.Value, 0, n)
	for entries := range slices.Chunk(cp.entries, checkpointStep) {
		ks.mu.Lock()
		for _, e := range entries {
			e.startSaving()
			cp.add(e.key, e.version, e.expiresAt, e.value)
		}
		ks.mu.Unlock()
	}
	return cp, nil
}

// checkpointStep is how many entries a checkpoint takes or returns in one turn at the lock.
const checkpointStep = 1024

// startCheckpoint returns a sealed checkpoint that has the dirty entries, but no updates yet.
func (ks *Keyspace) startCheckpoint(after uint64) (*Checkpoint, error) {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	if ks.halted != nil {
		return nil, ks.halted
	}
	if ks.state.Index == after { // The file has every value already.
		ks.pool.NewSaver().Committed()
		return nil, nil
	}
	cp := &Checkpoint{entries: ks.cache.dirty, logged: ks.unsavedLog.Load()}
	ks.cache.dirty = nil
	cp.seal(&ks.state, ks.pool)
	return cp, nil
}

// Saved lets the cache evict the keys of a checkpoint from Freeze, once it is committed.
func (ks *Keyspace) Saved(cp *Checkpoint) {
	for from := 0; from < len(cp.entries); from += checkpointStep {
		ks.mu.Lock()
		for i := from; i < min(from+checkpointStep, len(cp.entries)); i++ {
			ks.cache.saved(cp.entries[i], cp.values[i] != nil)
		}
		ks.mu.Unlock()
	}
	ks.unsavedLog.Add(-cp.logged)
}
