package keyspace

func (tx *Tx) hasExpired(expiresAt int64) bool { return expiresAt != 0 && expiresAt <= tx.now }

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
	e, err := tx.ks.cache.get(key)
	if err != nil || e.value == nil || tx.ks.state.Hides(key, e.version) {
		return nil, err
	}
	return e, nil
}

// Open returns a key's entry for a logged command to change. If the key has expired
// or been flushed, Open deletes it first.
//
// The next look-up of any key may evict the entry, unless it has been changed or passed
// to Keep. The methods that write to a journal look keys up too.
func (tx *Tx) Open(key Key) (*Entry, error) {
	e, err := tx.ks.cache.get(key)
	if err == nil && e.value != nil && (tx.ks.state.Hides(key, e.version) || tx.hasExpired(e.expiresAt)) {
		tx.Replace(e, nil)
	}
	return e, err
}

// Keep stops the eviction of an entry from Open while other keys are looked up.
func (tx *Tx) Keep(e *Entry) { tx.ks.cache.markDirty(e) }

// Scan visits the keys in order, starting at from, while visit returns true. Gone is
// true for a key that has expired or been flushed, but is not yet deleted.
func (tx *Tx) Scan(from Key, visit func(key Key, gone bool) bool) error {
	return tx.ks.cache.scan(from, func(key Key, version uint64, expiresAt int64) bool {
		return visit(key, tx.ks.state.Hides(key, version) || tx.hasExpired(expiresAt))
	})
}

// Cached returns a key's entry if it is in memory, and otherwise nil. The entry may be
// one that Find would not return, so it serves only for Prefetch.
func (tx *Tx) Cached(key Key) *Entry { return tx.ks.cache.entries[key] }

// Prefetch loads the memory that a read or a write of one bit of e will need. It returns
// a byte of that memory, which the caller must use so that the loads are not optimised away.
func (tx *Tx) Prefetch(e *Entry, bit uint32, writes bool) byte {
	if e == nil || e.value == nil {
		return 0
	}
	loaded := e.value.Touch(bit)
	if writes {
		loaded += byte(tx.ks.feed.heads[e.hash%feedSlots])
	}
	return loaded
}
