package value

import (
	"slices"
	"time"
)

// slowPin is how long a value may be pinned before Sweep writes its dirty chunks to
// disk. A slow reader then holds disk space rather than memory.
const slowPin = time.Second

// A pin keeps the blobs of a frozen value from being deleted. Pool.mu guards its last two
// fields.
type pin struct {
	value   *Value
	since   time.Time
	holders int
}

// Pin returns a frozen copy of v that stays readable, without any lock, until its Unpin.
// v must be live, or pinned itself. The copies of a large value that has not changed in
// between share their memory.
func (v *Value) Pin() *Value {
	if v.length <= TinyLength && v.weight <= pieceWeight { // It can have no blob to keep.
		return v.Freeze()
	}
	shared := v.pin
	if shared == nil {
		shared = &pin{value: v.Freeze()}
	}
	if v.gen != 0 && v.Weight() >= LargeWeight {
		v.pin = shared
	}
	held := *shared.value
	held.pin = shared
	v.pool.mu.Lock()
	defer v.pool.mu.Unlock()
	if held.pin.holders == 0 {
		held.pin.since = time.Now()
		v.pool.pins[held.pin] = struct{}{}
	}
	held.pin.holders++
	return &held
}

// Unpin ends the use of a value from Pin. Repeating it is harmless.
func (v *Value) Unpin() {
	v.pool.mu.Lock()
	defer v.pool.mu.Unlock()
	if v.pin == nil {
		return
	}
	v.pin.holders--
	if v.pin.holders == 0 {
		delete(v.pool.pins, v.pin)
	}
	v.pin = nil
}

// Hold keeps Sweep from deleting any blob whose id is at most last, until release is
// called.
func (p *Pool) Hold(last uint64) (release func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.holds[&last] = struct{}{}
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.holds, &last)
	}
}

// HasRetired reports whether a checkpoint would release blobs.
func (p *Pool) HasRetired() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.retired) > 0
}

// Sweep deletes the released blobs that no pin or hold still needs, and writes the
// dirty chunks of slow readers to disk. It must not run concurrently with a
// checkpoint.
func (p *Pool) Sweep() error {
	p.mu.Lock()
	garbage := p.garbage
	var pinned, slow []*Value
	for pin := range p.pins {
		pinned = append(pinned, pin.value)
		if time.Since(pin.since) >= slowPin {
			slow = append(slow, pin.value)
		}
	}
	var lastHeld uint64
	for last := range p.holds {
		lastHeld = max(lastHeld, *last)
	}
	p.mu.Unlock()

	if len(garbage) == 0 {
		return p.storeAll(slow)
	}
	held := map[uint64]bool{}
	for _, id := range garbage {
		held[id] = id <= lastHeld
	}
	for _, v := range pinned {
		for _, pc := range v.allPieces {
			if !pc.stored() {
				continue
			}
			if _, isGarbage := held[pc.blob]; isGarbage {
				held[pc.blob] = true
			}
		}
	}
	free := slices.DeleteFunc(slices.Clone(garbage), func(id uint64) bool { return held[id] })
	if err := p.file.DeleteBlobs(free); err != nil {
		return err
	}
	p.mu.Lock()
	p.garbage = slices.Clone(slices.DeleteFunc(garbage, func(id uint64) bool { return !held[id] }))
	p.mu.Unlock()
	return p.storeAll(slow)
}
