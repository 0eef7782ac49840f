package keyspace

import "github.com/bitfield/bitfield/store/internal/value"

// Replace gives e the value v and no expiry. A nil v deletes the key.
func (tx *Tx) Replace(e *Entry, v *value.Value) {
	old := tx.Swap(e, v)
	if old != nil {
		tx.work += int(old.Weight() / workWeight)
		old.Retire()
	}
}

// Swap is Replace, but it hands the old value to the caller.
func (tx *Tx) Swap(e *Entry, v *value.Value) (old *value.Value) {
	old = tx.SwapUnjournaled(e, v)
	if old != v {
		tx.JournalBytes(e, old, v, 0, value.MaxLength)
	}
	return old
}

// SwapUnjournaled is Swap, but it records nothing in the key's journal.
func (tx *Tx) SwapUnjournaled(e *Entry, v *value.Value) (old *value.Value) {
	old = e.value
	if old == nil && v == nil {
		return nil
	}
	flushed := old != nil && tx.state().Hides(e.key, e.version)
	if !flushed {
		tx.MarkChanged(e, replaced)
	}
	tx.assign(e, v)
	if flushed && v == nil && tx.draft == nil { // The key was gone already, so its subscribers see no change.
		tx.ks.cache.weigh(e)
	} else {
		tx.touch(e)
	}
	return old
}

// assign sets e's value, clears its expiry and keeps the counts of keys.
func (tx *Tx) assign(e *Entry, v *value.Value) {
	tx.Keep(e)
	if st := tx.state(); e.key.IsPublic() {
		db, hidden := st.DatabaseOf(e.key), e.value != nil && st.Hides(e.key, e.version)
		if listed := e.value != nil && !hidden; listed != (v != nil) {
			db.ListVersion = st.Seq
		}
		if hidden {
			st.Flushed--
		} else if e.value != nil {
			db.Counts.remove(e.expiresAt)
		}
		if v != nil {
			db.Counts.add(0)
		} else if e.value != nil {
			st.deletions.add(e.key, e.version)
		}
	}
	if e.value == nil || v == nil {
		e.version = 0
	}
	e.value, e.expiresAt = v, 0
}

// Editable returns e's value to be changed in place, or a new value if the key is
// missing. After the change, call MarkChanged for each extent, and then Edited.
func (tx *Tx) Editable(e *Entry) *value.Value {
	if e.value == nil {
		return tx.Pool().New()
	}
	tx.Keep(e) // Even an edit that is undone moves chunks.
	return e.value
}

// MarkChanged tells the feed that the running command has changed some bytes of e.
func (tx *Tx) MarkChanged(e *Entry, where Extent) {
	if tx.draft == nil {
		tx.ks.feed.add(e, tx.ks.state.Seq, where)
	}
}

// MarkResized tells the feed to report e's length, although no byte has changed.
func (tx *Tx) MarkResized(e *Entry) { tx.MarkChanged(e, grown) }

// MarkReplaced tells the feed that too much of e has changed to list, so that watchers fetch it again.
func (tx *Tx) MarkReplaced(e *Entry) { tx.MarkChanged(e, replaced) }

// Edited ends the change of a value from Editable. It grows v to at least length bytes,
// and creates the key if v is new.
func (tx *Tx) Edited(e *Entry, v *value.Value, length int64) {
	if length > v.Len() {
		v.SetLen(length)
		tx.MarkResized(e)
	}
	if e.value != v {
		tx.assign(e, v)
	}
	tx.touch(e)
}

// touch gives e a new version, and signals its subscribers.
func (tx *Tx) touch(e *Entry) {
	tx.Keep(e)
	if e.value != nil {
		e.version = tx.state().Seq
	}
	if tx.draft != nil {
		return
	}
	tx.ks.cache.weigh(e)
	e.touched = tx.ks.state.Seq
	if tx.mode != longWrite { // See notifyAtEnd.
		tx.ks.feed.notify(tx.cause, e.key)
	}
}

// Expire makes an existing key vanish at a time. A time that has passed deletes the key.
func (tx *Tx) Expire(e *Entry, at int64) {
	if at <= tx.now {
		tx.Replace(e, nil)
	} else {
		tx.SetExpiry(e, at)
	}
}

// SetExpiry gives an existing key an expiry that has not passed, or none if at is 0.
func (tx *Tx) SetExpiry(e *Entry, at int64) {
	tx.MarkChanged(e, sameBytes)
	tx.touch(e)
	if e.key.IsPublic() {
		counts := &tx.state().DatabaseOf(e.key).Counts
		counts.remove(e.expiresAt)
		counts.add(at)
	}
	e.expiresAt = at
}

// CountChanges adds n changes of e to Stats.Changes, if its key is public.
func (tx *Tx) CountChanges(e *Entry, n int) {
	if e.key.IsPublic() && tx.draft == nil {
		tx.ks.changes += uint64(n)
	}
}

// Flush hides every key of a database at once. Open deletes each of them later. A journal would
// record that deletion too late, so delete the JournaledKeys first.
func (tx *Tx) Flush(database int) {
	st := tx.state()
	keys := st.Databases[database].Counts.Keys
	st.Flushed += keys
	st.Databases[database] = Database{FlushedAt: st.Seq, ListVersion: st.Seq}
	if tx.draft != nil {
		return
	}
	tx.ks.changes += uint64(keys)
	if tx.mode != longWrite {
		tx.ks.feed.notifyFlush(database)
	}
}
