package ids

import (
	"context"
	"io"

	"github.com/bitfield/bitfield/store"
)

// Options is what the sender of a file has said about it.
type Options struct {
	Format Format // if it is empty, the content decides
	Column string // the name of a CSV column, or its number from 1
}

// An adder takes the ids that a reader finds.
type adder func(store.WideRun) error

func (add adder) one(id int64) error { return add(store.WideRun{First: id, Last: id}) }

// Read reads r to its end and passes its ids to add, in the file's order and with its
// repeats. If Read fails, the ids that it has passed mean nothing. A fault in the file is a
// problem, and an error of r or add is returned as it is.
func Read(ctx context.Context, r io.Reader, opts Options, add func(store.WideRun) error) error {
	if opts.Column != "" && opts.Format != "" && opts.Format != CSV {
		return noColumns(opts.Format)
	}
	src, err := unpack(ctx, r)
	if err != nil {
		return err
	}
	format := opts.Format
	if format == "" {
		format = roaringFormat(src)
	}
	if format == Roaring || format == Roaring64 {
		if opts.Column != "" {
			return noColumns(format)
		}
		return readRoaring(src, format, add)
	}

	src, err = decodeText(src)
	if err != nil {
		return err
	}
	if format == "" && opts.Column == "" {
		format = textFormat(src.data)
	}
	switch format {
	case Lines:
		return readLines(src, opts.Format == Lines, add)
	case JSON:
		return readJSON(src, add)
	}
	return readCSV(src, opts.Column, add)
}

func noColumns(format Format) error {
	return invalid("a file in the format %s has no columns: leave column out", format)
}
