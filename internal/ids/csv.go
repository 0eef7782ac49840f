package ids

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
)

// A table is the layout of a CSV file.
type table struct {
	firstLine int64 // the rows above this line are the title and the header
	column    int   // the column of ids, from 0
	named     int   // the columns that the header has, or else the first row
	width     int   // the most cells that a row may have; those past named must be empty
}

func readCSV(src *source, column string, add adder) error {
	s, err := takeSample(src)
	if err != nil || len(s.rows) == 0 {
		return err
	}
	t, err := s.layout(column)
	if err != nil {
		return err
	}
	rows := rowReader{src: src, separator: s.separator, nextLine: s.firstLine}
	for {
		if err := rows.next(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if rows.line < t.firstLine {
			continue
		}
		id, err := t.id(&rows)
		if err != nil {
			return err
		}
		if err := add.one(id); err != nil {
			return err
		}
	}
}

// id returns the id of the latest row.
func (t table) id(row *rowReader) (int64, error) {
	cells := row.cells
	if len(cells) > t.named && (len(cells) > t.width || slices.ContainsFunc(cells[t.named:], isFilled)) {
		return 0, t.tooWide(row)
	}
	var cell []byte
	if t.column < len(cells) {
		cell = cells[t.column]
	}
	id, ok := parseID(cell)
	switch {
	case ok:
		return id, nil
	case !isFilled(cell):
		return 0, invalid("line %d has no id in column %d: fill it in, or remove the row", row.line, t.column+1)
	}
	return 0, badID(onLine(row.line), cell)
}

// tooWide explains a row with a separator too many. Such a row cannot be read, because the
// separator may have split its id or moved it to another column.
func (t table) tooWide(row *rowReader) error {
	extra := len(row.cells) - t.named
	split := bytes.Join(row.cells[t.column:t.column+extra+1], []byte{row.separator})
	if scientific.Match(split) || grouped.Match(split) {
		return badID(onLine(row.line), split)
	}
	return invalid("line %d: %s has %d cells, but the table has %s: put quotes around a value that has %q in it, or name every column in the header",
		row.line, quote(bytes.Join(row.cells, []byte{row.separator})), len(row.cells), countColumns(t.named), string(row.separator))
}

func countColumns(n int) string {
	if n == 1 {
		return "1 column"
	}
	return fmt.Sprint(n, " columns")
}
