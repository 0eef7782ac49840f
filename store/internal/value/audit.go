package value

import "github.com/bitfield/bitfield/internal/chunk"

// EachVerified visits the chunks of a freshly loaded value, without caching anything. It fails
// where the index is out of order, or disagrees with a chunk or with the value's length.
func (v *Value) EachVerified(visit func(i int64, c chunk.Chunk) error) error {
	w := verifier{value: v, visit: visit, buf: chunk.NewBuffer()}
	defer w.buf.Release()
	_, err := w.walk(v.root)
	return err
}

type verifier struct {
	value *Value
	visit func(i int64, c chunk.Chunk) error
	buf   *chunk.Buffer
	next  int64 // the least key that may follow
}

// walk visits the chunks below n, and returns how many there are.
func (w *verifier) walk(n *node) (chunks int64, err error) {
	pool := w.value.pool
	for j, s := range n.slots {
		if s.key < w.next {
			return 0, pool.file.Corrupt("chunk %d is out of order", s.key)
		}
		below := int64(1)
		if n.height == 0 {
			err = w.visitChunk(n, j)
		} else {
			below, err = w.walkChild(n, j)
		}
		if err != nil {
			return 0, err
		}
		chunks += below
	}
	return chunks, nil
}

func (w *verifier) walkChild(n *node, j int) (int64, error) {
	pool := w.value.pool
	child, err := pool.child(n, j, uncached)
	if err != nil {
		return 0, err
	}
	chunks, err := w.walk(child)
	if want := n.blocks[j].sum(); err == nil && (want.chunks != chunks || want.last+1 != w.next) {
		err = pool.file.Corrupt("the index has wrong totals before chunk %d", w.next)
	}
	return chunks, err
}

func (w *verifier) visitChunk(leaf *node, j int) error {
	v, i := w.value, leaf.slots[j].key
	c, err := v.pool.chunkOf(leaf, j, uncached, w.buf)
	if err != nil {
		return err
	}
	if i*chunk.Size+int64(c.End()+7)/8 > v.length {
		return v.pool.file.Corrupt("chunk %d goes past its value's length", i)
	}
	w.next = i + 1
	return w.visit(i, c)
}
