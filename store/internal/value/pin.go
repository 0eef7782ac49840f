package value

import (
	"time"

	"github.com/bitfield/bitfield/store/internal/disk"
)

// slowPin is how long a value may be pinned before Sweep writes its dirty blocks to
// disk. A slow reader then holds disk space rather than memory.
const slowPin = time.Second

// A pin keeps the blobs below a root from being deleted. Pool.mu guards its last two
// fields.
type pin struct {
	root    *node
	since   time.Time
	holders int
}

// Pin returns a frozen copy of v that stays readable, without any lock, until its Unpin.
// v must be live, or pinned itself.
func (v *Value) Pin() *Value {
	held := v.Freeze()
	if v.root.blocks == nil || v.pool.draft != nil {
		return held
	}
	if v.pin == nil {
		v.pin = &pin{root: v.root}
	}
	held.pin = v.pin
	v.pool.mu.Lock()
	defer v.pool.mu.Unlock()
	if held.pin.holders == 0 {
		held.pin.since = time.Now()
		v.pool.pins[held.pin] = struct{}{}
	}
	held.pin.holders++
	return held
}

// Unpin ends the use of a value from Pin. Repeating it is harmless.
func (v *Value) Unpin() {
	if v.root.blocks == nil {
		return
	}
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

// Sweep deletes the loose blobs that no value, pin or hold still needs, and writes the
// dirty blocks of slow readers to disk. It must not run concurrently with a
// checkpoint.
func (p *Pool) Sweep() error {
	sweep := disk.Sweep{Pinned: p.pinnedBlobs, Deleted: p.forget}
	p.mu.Lock()
	sweep.Last = p.sweepable
	for last := range p.holds {
		sweep.After = max(sweep.After, *last)
	}
	p.mu.Unlock()
	if err := p.file.Sweep(sweep, p.layout); err != nil {
		return err
	}
	return p.storePinned(slowPin)
}

// pinnedRoots returns those that have been pinned for at least so long.
func (p *Pool) pinnedRoots(age time.Duration) (roots []*node) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for pin := range p.pins {
		if time.Since(pin.since) >= age {
			roots = append(roots, pin.root)
		}
	}
	return roots
}

// pinnedBlobs returns the topmost stored blocks below the pinned roots.
func (p *Pool) pinnedBlobs() (refs []disk.Ref) {
	seen := map[*block]bool{}
	var visit func(*node)
	visit = func(n *node) {
		for _, b := range n.blocks {
			if b == nil || seen[b] {
				continue
			}
			seen[b] = true
			child := b.node.Load() // first, because a spill may store b and drop its content
			if b.stored() {
				refs = append(refs, disk.Ref{Blob: b.blob.Load(), Node: n.height > 0})
			} else if child != nil {
				visit(child)
			}
		}
	}
	for _, root := range p.pinnedRoots(0) {
		visit(root)
	}
	return refs
}

// storePinned stores the dirty blocks of the values that have been pinned for at least so long.
func (p *Pool) storePinned(age time.Duration) error {
	roots := p.pinnedRoots(age)
	if len(roots) == 0 {
		return nil
	}
	return p.writeBlobs(func(w *blobWriter) (err error) {
		for i := 0; i < len(roots) && err == nil; i++ {
			err = w.storeBelow(roots[i])
		}
		return err
	})
}

// forget frees the memory of blobs that have been deleted.
func (p *Pool) forget(blobs []uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, blob := range blobs {
		if b := p.byBlob[blob]; b != nil {
			p.drop(b)
		}
	}
}
