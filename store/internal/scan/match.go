package scan

import (
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/column"
)

// A matcher computes the chunks of terms, for one goroutine.
type matcher struct {
	reader  *fieldReader
	matched *chunk.Buffer

	matches column.Interval
	result  chunk.Builder
}

func newMatcher(pace *pacer) *matcher {
	return &matcher{reader: newFieldReader(pace), matched: chunk.NewBuffer()}
}

func (m *matcher) release() {
	m.reader.release()
	m.matched.Release()
}

// chunk computes chunk i of a term's node in dst. If wanted is not nil, the result is right only at its bits.
func (m *matcher) chunk(n *node, i int64, wanted *chunk.Chunk, dst *chunk.Buffer) (chunk.Chunk, error) {
	m.matches, m.result = n.matches, chunk.NewBuilder(dst)
	err := m.reader.read(n.Expr, n.cursor, selection{n.intersect(chunkSpan(i, i+1)), wanted}, m)
	return m.result.Chunk(), err
}

func (m *matcher) addEqual(position uint64, n int, field int64) {
	if at := int(position % chunk.Bits); m.matches.Has(field) {
		m.result.Add(at, at+n-1)
	}
}

func (m *matcher) addRun(position uint64, run column.Run) {
	if m.matches.Type.Bits() > 1 { // Fields of one bit are their own result.
		m.matches.Match(m.matched[:], run)
		run.Data, run.At = m.matched[:], 0
	}
	m.result.AddBits(int(position%chunk.Bits), run.Data, run.At, run.N)
}

func (*matcher) addCount(int) bool { return false }
