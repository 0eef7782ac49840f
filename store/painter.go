package store

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// A painter sets or clears bits of a value, a chunk at a time.
type painter struct {
	value       *value.Value
	combiner    chunk.Combiner
	old, result *chunk.Buffer
}

func newPainter(v *value.Value) *painter {
	return &painter{value: v, old: chunk.NewBuffer(), result: chunk.NewBuffer()}
}

func (p *painter) release() {
	p.combiner.Release()
	p.old.Release()
	p.result.Release()
}

// paint sets the bits of mask in chunk i if op is Or, and clears them if it is Diff. It reads the
// chunk unless mask is full. It returns the bytes that mask spans, or none if no bit has changed.
func (p *painter) paint(i int64, op engine.Operator, mask chunk.Chunk) (keyspace.Extent, error) {
	had, err := p.value.ChunkCount(i)
	if err != nil {
		return keyspace.Extent{}, err
	}
	var result chunk.Chunk
	if had > 0 && mask.Count < chunk.Bits {
		old, err := p.value.Chunk(i, p.old)
		if err != nil {
			return keyspace.Extent{}, err
		}
		result = p.combiner.Combine(op, []chunk.Chunk{old, mask}, p.result).Counted()
	} else if op == engine.Or {
		result = mask
	}
	if int(result.Count) == had {
		return keyspace.Extent{}, nil
	}
	from, to := int64(mask.Find(true, 0, chunk.Bits)/8), int64(mask.End()+7)/8
	return keyspace.Extent{Offset: i*chunk.Size + from, Length: to - from}, p.value.SetChunk(i, result)
}
