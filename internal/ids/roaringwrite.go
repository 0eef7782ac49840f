package ids

import (
	"context"
	"io"
	"iter"
	"slices"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/store"
)

// roaringCost is the memory that writing takes for each id, up to maxContainers of them. It
// covers a header and its plan, two containers, and the lists that those outgrew.
const roaringCost = 64

// A planned container is what a header says about one.
type planned struct {
	key, countLess1, size uint16
	isRun                 bool
}

// writeRoaring goes through the set twice, because a header gives the sizes of the containers
// that follow it. One pass runs a bitmap ahead of the other, and plans the headers.
func writeRoaring(ctx context.Context, out io.Writer, format Format, set Set) error {
	most := int(min(set.Count(), maxContainers))
	if err := admission.Reserve(ctx, roaringCost*most); err != nil {
		return err
	}
	b, err := startRoaring(ctx, format, set)
	if err != nil {
		return err
	}
	if _, err := out.Write(b); err != nil {
		return err
	}

	advance, stop := iter.Pull2(containers(ctx, set))
	defer stop()
	ahead, aheadErr, _ := advance()
	plan, high := make([]planned, 0, most), int64(-1)
	for c, err := range containers(ctx, set) {
		if err != nil {
			return err
		}
		b = b[:0]
		if c.key>>16 != high {
			high, plan = c.key>>16, plan[:0]
			for ; ahead != nil && ahead.key>>16 == high; ahead, aheadErr, _ = advance() {
				size, isRun := ahead.form()
				plan = append(plan, planned{uint16(ahead.key), uint16(ahead.count - 1), uint16(size), isRun})
			}
			if aheadErr != nil {
				return aheadErr
			}
			if format == Roaring64 {
				b = le.AppendUint32(b, uint32(high))
			}
			b = appendHeader(b, plan)
		}
		b = c.appendTo(b)
		if _, err := out.Write(b); err != nil {
			return err
		}
	}
	return nil
}

// startRoaring checks that set fits the format, and returns the bytes that come before the
// header of its first container.
func startRoaring(ctx context.Context, format Format, set Set) ([]byte, error) {
	if format == Roaring64 {
		bitmaps, previous := int64(0), int64(-1)
		err := set.Runs(ctx, 0, func(run store.WideRun) bool {
			bitmaps += run.Last>>32 - max(run.First>>32-1, previous)
			previous = run.Last >> 32
			return true
		})
		return le.AppendUint64(nil, uint64(bitmaps)), err
	}
	if set.Count() == 0 {
		return appendHeader(nil, nil), nil
	}
	var refusal error
	err := set.Runs(ctx, 1<<32, func(run store.WideRun) bool {
		refusal = invalid("the key has the id %d, and the format roaring ends at 4294967295: use roaring64", run.First)
		return false
	})
	if err != nil {
		return nil, err
	}
	return nil, refusal
}

func appendHeader(b []byte, plan []planned) []byte {
	start, count := len(b), len(plan)
	b = slices.Grow(b, 8+9*count)
	hasRuns := slices.ContainsFunc(plan, func(p planned) bool { return p.isRun })
	if hasRuns {
		b = le.AppendUint16(le.AppendUint16(b, runCookie), uint16(count-1))
		for i, p := range plan {
			if i%8 == 0 {
				b = append(b, 0)
			}
			if p.isRun {
				b[len(b)-1] |= 1 << (i % 8)
			}
		}
	} else {
		b = le.AppendUint32(le.AppendUint32(b, plainCookie), uint32(count))
	}
	for _, p := range plan {
		b = le.AppendUint16(le.AppendUint16(b, p.key), p.countLess1)
	}
	if !hasRuns || count >= minOffsets {
		offset := uint32(len(b) - start + 4*count)
		for _, p := range plan {
			b = le.AppendUint32(b, offset)
			offset += uint32(p.size)
		}
	}
	return b
}
