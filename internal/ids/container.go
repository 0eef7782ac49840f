package ids

import (
	"context"
	"iter"
	"math"

	"github.com/bitfield/bitfield/store"
)

// A container is the ids of a set that share all but their low 16 bits.
type container struct {
	key   int64 // the shared bits
	count int
	runs  []lowRun
}

type lowRun struct{ first, last uint16 }

// containers yields the containers of set in order, and then any error. Each container is
// valid until the next.
func containers(ctx context.Context, set Set) iter.Seq2[*container, error] {
	return func(yield func(*container, error) bool) {
		var c container
		wanted := true
		err := set.Runs(ctx, 0, func(run store.WideRun) bool {
			for first := run.First; ; {
				if c.count > 0 && c.key != first>>16 {
					wanted = yield(&c, nil)
					c.count, c.runs = 0, c.runs[:0]
				}
				last := min(run.Last, first|math.MaxUint16)
				c.key = first >> 16
				c.count += int(last-first) + 1
				c.runs = append(c.runs, lowRun{uint16(first), uint16(last)})
				if last == run.Last || !wanted {
					return wanted
				}
				first = last + 1
			}
		})
		switch {
		case !wanted:
		case err != nil:
			yield(nil, err)
		case c.count > 0:
			yield(&c, nil)
		}
	}
}

// form returns the bytes of c's smallest form, and whether that form is runs.
func (c *container) form() (size int, isRun bool) {
	plain, runs := min(2*c.count, bitsSize), 2+4*len(c.runs)
	return min(plain, runs), runs < plain
}

// appendTo appends c in its smallest form.
func (c *container) appendTo(b []byte) []byte {
	switch _, isRun := c.form(); {
	case isRun:
		b = le.AppendUint16(b, uint16(len(c.runs)))
		for _, run := range c.runs {
			b = le.AppendUint16(le.AppendUint16(b, run.first), run.last-run.first)
		}
	case c.count > maxArray:
		b = append(b, make([]byte, bitsSize)...)
		bits := b[len(b)-bitsSize:]
		for _, run := range c.runs {
			for low := int(run.first); low <= int(run.last); low++ {
				bits[low/8] |= 1 << (low % 8)
			}
		}
	default:
		for _, run := range c.runs {
			for low := int(run.first); low <= int(run.last); low++ {
				b = le.AppendUint16(b, uint16(low))
			}
		}
	}
	return b
}
