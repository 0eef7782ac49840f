package value

import (
	"maps"
	"slices"
	"time"
)

// slowPin is how long a value may be pinned before Sweep writes its dirty chunks to
// disk. A slow reader then holds disk space rather than memory.
const slowPin = time.Second

// Pin returns a frozen copy of a live value that stays readable, without any
// lock, until its Unpin.
func (v *Value) Pin() *Value {
	frozen := v.Freeze()
	v.pool.mu.Lock()
	defer v.pool.mu.Unlock()
	v.pool.pins[frozen] = time.Now()
	return frozen
}

// Unpin ends the use of a value from Pin. Repeating it is harmless.
func (v *Value) Unpin() {
	v.pool.mu.Lock()
	defer v.pool.mu.Unlock()
	delete(v.pool.pins, v)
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
	garbage, pins := p.garbage, maps.Clone(p.pins)
	var lastHeld uint64
	for last := range p.holds {
		lastHeld = max(lastHeld, *last)
	}
	p.mu.Unlock()

	var slow []*Value
	held := map[uint64]bool{}
	for _, id := range garbage {
		held[id] = id <= lastHeld
	}
	for v, since := range pins {
		if time.Since(since) >= slowPin {
			slow = append(slow, v)
		}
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
