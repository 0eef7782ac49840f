package value

import (
	"bytes"
	"encoding/binary"

	"github.com/bitfield/bitfield/internal/chunk"
)

// saveStep is the most bytes to store in one transaction. It bounds how long a sync
// of the log can be kept waiting for the disk.
const saveStep = 256 * chunk.Size

// A blobWriter stores dirty blocks in loose blobs, a step at a time.
type blobWriter struct {
	pool    *Pool
	buf     *chunk.Buffer
	encoded []byte

	// The step that is being collected. A block is nil for a root.
	blocks []*block
	blobs  [][]byte
	bytes  int
}

// writeBlobs calls collect, and then stores what that has left.
func (p *Pool) writeBlobs(collect func(*blobWriter) error) error {
	w := blobWriter{pool: p, buf: chunk.NewBuffer()}
	defer w.buf.Release()
	p.saving.Lock()
	defer p.saving.Unlock()
	if err := collect(&w); err != nil {
		return err
	}
	return w.flush()
}

// storeBelow stores the dirty blocks that n leads to.
func (w *blobWriter) storeBelow(n *node) error {
	for _, b := range n.blocks {
		if b == nil {
			continue
		}
		if err := w.store(b); err != nil {
			return err
		}
	}
	return nil
}

// store stores b and all that is below it. A node comes after its children, so its blob has a
// higher id than theirs.
func (w *blobWriter) store(b *block) error {
	if b.stored() || b.nextBlob != 0 {
		return nil
	}
	n := b.node.Load()
	if n == nil {
		w.encoded = b.chunk.Load().Encode(w.encoded[:0])
		b.size = int32(len(w.encoded))
	} else {
		// Between two steps, another goroutine may store b.
		if err := w.storeBelow(n); err != nil || b.stored() {
			return err
		}
		var sum totals
		w.encoded, sum = n.encode(w.encoded[:0], w.buf)
		b.totals.Store(&sum)
	}
	b.nextBlob = w.add(b)
	return w.flushIfDue()
}

// add puts a copy of w.encoded in the step, and returns the id that it will have.
func (w *blobWriter) add(b *block) uint64 {
	w.blocks, w.blobs = append(w.blocks, b), append(w.blobs, bytes.Clone(w.encoded))
	w.bytes += len(w.encoded) + 32
	return w.pool.lastBlob + uint64(len(w.blobs))
}

func (w *blobWriter) flushIfDue() error {
	if w.bytes < saveStep {
		return nil
	}
	defer w.pool.saving.Lock()
	defer w.pool.saving.Unlock() // This lets a spill in, during a long checkpoint.
	return w.flush()
}

func (w *blobWriter) flush() error {
	if len(w.blobs) == 0 {
		return nil
	}
	p := w.pool
	err := p.file.PutBlobs(p.lastBlob+1, w.blobs)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lastBlob += uint64(len(w.blobs))
	for i, b := range w.blocks {
		if b == nil {
			continue
		}
		if err == nil {
			p.markStored(b, w.blobs[i])
		}
		b.nextBlob = 0
	}
	w.blocks, w.blobs, w.bytes = nil, nil, 0
	return err
}

// markStored gives b its blob. It keeps the content in memory, in its stored form, unless no live
// value needs it.
func (p *Pool) markStored(b *block, blob []byte) {
	b.blob.Store(b.nextBlob)
	if b.next == nil {
		b.chunk.Store(nil)
		b.node.Store(nil)
		return
	}
	p.dirty.remove(b)
	c := b.chunk.Load()
	if c != nil && chunk.Form(blob[0]) != c.Form {
		c = &chunk.Chunk{Data: bytes.Clone(blob[1:]), Count: c.Count, Form: chunk.Form(blob[0])}
	}
	p.addClean(b, c, b.node.Load())
}

// storeIndex stores the blocks of v, and returns its encoded index.
func (w *blobWriter) storeIndex(v *Value) ([]byte, error) {
	if err := w.storeBelow(v.root); err != nil {
		return nil, err
	}
	w.encoded, _ = v.root.encode(w.encoded[:0], w.buf)
	if len(w.encoded) > maxInlineRoot {
		blob := w.add(nil)
		w.encoded = binary.AppendUvarint(append(w.encoded[:0], rootInBlob), blob)
	}
	index := append(make([]byte, 0, 1+binary.MaxVarintLen64+len(w.encoded)), indexMark)
	return append(binary.AppendUvarint(index, uint64(v.length)), w.encoded...), w.flushIfDue()
}

// Saver stores the frozen values of one checkpoint. After an error, Save may
// be called again.
type Saver struct {
	pool     *Pool
	epoch    uint32
	lastBlob uint64
}

// NewSaver starts a checkpoint. Call it at the moment at which the changed
// values are frozen, and not before the previous checkpoint has committed.
func (p *Pool) NewSaver() *Saver {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.epoch++
	return &Saver{pool: p, epoch: p.epoch, lastBlob: p.lastBlob}
}

// Save stores the blocks of values, and returns the encoded index of each
// value. The index of a nil value is nil.
func (s *Saver) Save(values []*Value) ([][]byte, error) {
	indexes := make([][]byte, len(values))
	return indexes, s.pool.writeBlobs(func(w *blobWriter) (err error) {
		for i := 0; i < len(values) && err == nil; i++ {
			if values[i] != nil {
				indexes[i], err = w.storeIndex(values[i])
			}
		}
		return err
	})
}

// Committed tells the pool that the file has every value as it was when the checkpoint began.
// Whatever was there by then, and is neither stored nor referred to now, is no longer needed.
func (s *Saver) Committed() {
	p := s.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	p.sweepable = s.lastBlob
	for b := p.dirty.ends.next; b != &p.dirty.ends; {
		next := b.next
		if b.epoch != s.epoch {
			p.retire(b)
		}
		b = next
	}
}
