package value

// A draft is the state of a pool from Draft.
type draft struct {
	firstGen uint64 // blocks of this generation or a later one were made for the draft
	bytes    int64  // of those blocks
}

// Draft returns a pool for values that will be thrown away. They read through p's cache, but
// their new blocks are never stored, and p does not count them. One goroutine at a time may
// change them. Pinning them keeps nothing, so they are readable only while the values that they
// came from are pinned.
func (p *Pool) Draft() *Pool {
	return &Pool{sharedPool: p.sharedPool, draft: &draft{firstGen: p.gen.Load() + 1}}
}

// Edit returns a live copy of a pinned value in p, which must be from Draft. The value must
// have been frozen before that call, or have been unchanged since.
func (p *Pool) Edit(pinned *Value) *Value {
	v := pinned.Freeze()
	v.pool = p
	return v
}

// DraftBytes returns the memory of the blocks that a pool from Draft has made.
func (p *Pool) DraftBytes() int64 { return p.draft.bytes }

// replace is Pool.replace for a draft.
func (d *draft) replace(old, new *block) {
	if old != nil && old.gen >= d.firstGen && !old.shared.Load() {
		d.bytes -= int64(old.weight)
	}
	if new != nil {
		d.reweigh(new)
	}
}

func (d *draft) reweigh(b *block) {
	weight := b.contentWeight()
	d.bytes += int64(weight - b.weight)
	b.weight = weight
}
