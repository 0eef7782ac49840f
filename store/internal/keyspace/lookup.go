package keyspace

func expiredBy(now, expiresAt int64) bool { return expiresAt != 0 && expiresAt <= now }

func (tx *Tx) hasExpired(expiresAt int64) bool { return expiredBy(tx.now, expiresAt) }

// Find returns the entry of an existing key, or nil. It changes nothing.
func (tx *Tx) Find(key Key) (*Entry, error) {
	e, err := tx.FindEvenIfExpired(key)
	if e != nil && tx.hasExpired(e.expiresAt) {
		tx.expired = append(tx.expired, key)
		return nil, nil
	}
	return e, err
}

// FindEvenIfExpired is Find, but it ignores the key's expiry.
func (tx *Tx) FindEvenIfExpired(key Key) (*Entry, error) {
	e, err := tx.get(key)
	if err != nil || e.value == nil || tx.state().Hides(key, e.version) {
		return nil, err
	}
	return e, nil
}

// Open returns a key's entry for a logged command to change. If the key has expired
// or been flushed, Open deletes it first.
//
// The next look-up of any key may evict the entry, unless it has been changed or passed
// to Keep. So may Unlocked, and the methods that write to a journal.
func (tx *Tx) Open(key Key) (*Entry, error) {
	e, err := tx.get(key)
	if err == nil && e.value != nil && (tx.state().Hides(key, e.version) || tx.hasExpired(e.expiresAt)) {
		cause := tx.cause
		tx.cause = nil // The caller has not asked for this change.
		tx.Replace(e, nil)
		if tx.mode != longWrite {
			tx.cause = cause
		}
	}
	return e, err
}

// Keep readies an entry from Open for a change. It stops the entry's eviction, and gives
// the open views an image of it. The methods that change an entry call it themselves.
func (tx *Tx) Keep(e *Entry) {
	if tx.draft != nil {
		e.dirty = true
		return
	}
	tx.ks.views.preserve(e, tx.now)
	tx.ks.cache.markDirty(e)
}

// Peek returns key's entry, although its value may have expired or been flushed. Loaded
// reports whether the entry had to come from the file.
func (tx *Tx) Peek(key Key) (e *Entry, loaded bool, err error) {
	if tx.draft != nil {
		return tx.draft.peek(tx, key)
	}
	return tx.peek(key)
}

func (tx *Tx) peek(key Key) (e *Entry, loaded bool, err error) {
	tx.Yield()
	for {
		if e := tx.seen().image(key); e != nil {
			return e, loaded, nil
		}
		if e := tx.ks.cache.get(key); e != nil {
			return e, loaded, nil
		}
		if err := tx.load(key); err != nil {
			return nil, false, err
		}
		loaded = true
	}
}

func (tx *Tx) get(key Key) (*Entry, error) {
	e, _, err := tx.Peek(key)
	return e, err
}

// load reads key's entry from the file without the lock, or waits for another step that is
// doing so. Afterwards the entry is usually in the cache.
func (tx *Tx) load(key Key) error {
	if err := key.check(); err != nil {
		return err
	}
	c := &tx.ks.cache
	if other := c.loading[key]; other != nil && tx.mode != shortWrite {
		return tx.Unlocked(func() error {
			<-other
			return nil
		})
	}
	own := make(chan struct{})
	defer close(own)
	c.loading[key] = own
	var e *Entry
	err := tx.Unlocked(func() (err error) {
		e, err = c.load(key)
		return err
	})
	switch {
	case c.loading[key] != own: // A short write has loaded the key meanwhile, and may have changed it.
		return nil
	case err != nil:
		delete(c.loading, key)
		return err
	}
	c.add(e)
	return nil
}

// IsCached reports whether a look-up of key would find its entry in memory.
func (tx *Tx) IsCached(key Key) bool { return tx.ks.cache.entries.get(key) != nil }
