package ids

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"strconv"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/store"
)

// blockSize is how much Write gathers before it writes.
const blockSize = 32 << 10

// Set is ids that do not change, such as a [store.Snapshot].
type Set interface {
	Count() int64
	Runs(ctx context.Context, start int64, visit func(store.WideRun) bool) error
}

// Write writes the ids of set in order, as Lines unless format says otherwise. If it refuses
// the format or lacks memory, it has written nothing.
func Write(ctx context.Context, w io.Writer, format Format, set Set) error {
	if err := admission.Reserve(ctx, blockSize); err != nil {
		return err
	}
	out := bufio.NewWriterSize(w, blockSize)
	var err error
	switch format {
	case Roaring, Roaring64:
		err = writeRoaring(ctx, out, format, set)
	case JSON:
		err = writeText(ctx, out, set, punctuation{start: "[", between: ",", end: "]\n"})
	case CSV:
		err = writeText(ctx, out, set, punctuation{start: "id\n", after: "\n"})
	default:
		err = writeText(ctx, out, set, punctuation{after: "\n"})
	}
	if err != nil {
		return err
	}
	return out.Flush()
}

// punctuation is what a format of text has around its ids.
type punctuation struct{ start, between, after, end string }

func writeText(ctx context.Context, out *bufio.Writer, set Set, p punctuation) error {
	_, writeErr := out.WriteString(p.start)
	text, before := make([]byte, 0, 32), ""
	err := set.Runs(ctx, 0, func(run store.WideRun) bool {
		for id := run.First; writeErr == nil; id++ {
			text = strconv.AppendInt(append(text[:0], before...), id, 10)
			_, writeErr = out.Write(append(text, p.after...))
			before = p.between
			if id == run.Last { // The loop's condition could not tell, because id may overflow.
				break
			}
		}
		return writeErr == nil
	})
	if err == nil {
		_, writeErr = out.WriteString(p.end)
	}
	return cmp.Or(writeErr, err)
}
