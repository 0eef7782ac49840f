package store

import (
	"errors"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// maxGridSide bounds the time for which a Reshape holds up other writes.
const maxGridSide = 4096

// ErrLossy reports a Reshape that would drop or change a field that is not zero.
var ErrLossy = errors.New("the new shape cannot hold the data")

// Grid reads a value as rows of fields, with no padding between them.
type Grid struct {
	Type          engine.Type
	Columns, Rows int
}

func (g *Grid) code(c *wire.Codec) {
	codeType(c, &g.Type)
	wire.Uint(c, &g.Columns)
	wire.Uint(c, &g.Rows)
}

func (g Grid) valid() bool {
	return g.Type.Bits() > 0 && g.Type.Bits() <= 8 && min(g.Columns, g.Rows) > 0 && max(g.Columns, g.Rows) <= maxGridSide
}

// Offset returns the bit offset of a field.
func (g Grid) Offset(column, row int) uint64 {
	return uint64(row*g.Columns+column) * uint64(g.Type.Bits())
}

// Len returns the number of bytes that hold all the fields.
func (g Grid) Len() int64 { return int64(g.Offset(0, g.Rows)+7) / 8 }

// Reshape lays a key out as another grid, of fields up to 8 bits wide. Each
// field keeps its row, column and value, so the key's journal records nothing.
// Bytes after the old grid are dropped. A missing key is created.
type Reshape struct {
	Key      Key
	From, To Grid
}

func (r *Reshape) effect() effect          { return logged(writes, kindReshape, r) }
func (r *Reshape) keys(visit func(keyUse)) { visit(writing(r.Key)) }
func (*Reshape) cost() cost                { return cost{grows: true, builds: 1} }
func (*Reshape) codeOutputs(*wire.Codec)   {}

func (r *Reshape) codeInputs(c *wire.Codec) {
	r.Key.code(c)
	r.From.code(c)
	r.To.code(c)
}

func (r *Reshape) estimate(e *estimator) {
	if !r.From.valid() || !r.To.valid() {
		return
	}
	old := e.source(r.Key)
	result := value.RawSize(r.To.Len(), min(old.Chunks, 1)*r.To.Len())
	// A field that is not zero has a set bit, and can become a few runs in a chunk of its own.
	result.Disk = min(result.Disk, 16*old.Spread+2*result.Chunks*value.DiskSize(0))
	e.work += int64(r.From.Columns*r.From.Rows) * planWork
	e.reserve(min(r.From.Len(), old.Length) + r.To.Len())
	e.build(result)
	e.sizes.replace(r.Key, result)
}

func (r *Reshape) run(tx *txn) error {
	if !r.From.valid() || !r.To.valid() {
		return invalid("a grid has 1 to %d rows and columns of 1 to 8 bits", maxGridSide)
	}
	e, err := tx.open(r.Key)
	if err != nil {
		return err
	}
	tx.Keep(e)
	v, pool := tx.Editable(e), tx.Pool()
	err = tx.Unlocked(func() (err error) {
		v, err = r.reshape(v, pool)
		return err
	})
	if err != nil {
		return err
	}
	expiresAt := e.ExpiresAt()
	old := tx.SwapUnjournaled(e, v)
	if old != nil {
		old.Retire()
	}
	tx.SetExpiry(e, expiresAt)
	tx.CountChanges(e, 1)
	return nil
}

func (r *Reshape) reshape(old *value.Value, pool *value.Pool) (*value.Value, error) {
	from, to := make([]byte, min(r.From.Len(), old.Len())), make([]byte, r.To.Len())
	if err := old.Read(from, 0); err != nil {
		return nil, err
	}
	width, end := r.From.Type.Bits(), int(r.From.Offset(0, r.From.Rows))
	for at := engine.Find(from, true, 0, end); at >= 0; {
		row := at / width / r.From.Columns
		for column := range r.From.Columns {
			field := r.From.Type.Get(from, r.From.Offset(column, row))
			if field == 0 {
				continue
			}
			if _, fits := r.To.Type.Fit(field, engine.Fail); !fits || column >= r.To.Columns || row >= r.To.Rows {
				return nil, ErrLossy
			}
			r.To.Type.Put(to, r.To.Offset(column, row), field)
		}
		at = engine.Find(from, true, int(r.From.Offset(0, row+1)), end)
	}
	v := pool.New()
	v.SetLen(int64(len(to)))
	return v, v.Write(to, 0)
}
