package ids

import (
	"bytes"
	"io"
	"slices"

	"github.com/bitfield/bitfield/internal/admission"
)

const (
	// maxColumns is the most that a spreadsheet has.
	maxColumns = 1 << 14
	// cellCost is the memory of a cell in a list, apart from its text.
	cellCost = 24
)

// A rowReader splits CSV into rows. encoding/csv would hold a row of any length, allocate
// for each row, and not end one at a bare carriage return.
type rowReader struct {
	src       *source
	separator byte
	nextLine  int64

	line  int64    // where the latest row starts
	cells [][]byte // without their outer quotes; valid until the next row
}

// next reads the next row that is not empty, or returns io.EOF.
func (r *rowReader) next() error {
	for {
		if r.src.eof && len(r.src.data) == 0 {
			return io.EOF
		}
		r.line = r.nextLine
		complete, err := r.split()
		switch {
		case err != nil:
			return err
		case complete && slices.ContainsFunc(r.cells, isFilled):
			return nil
		case complete:
		case len(r.src.data) == maxWindow:
			return invalid("line %d: the row is longer than 1 MiB: look for a quote that is not closed, or set format to lines if it is a list of ids", r.line)
		default:
			if err := r.src.fill(); err != nil {
				return err
			}
		}
	}
}

func isFilled(cell []byte) bool { return len(trim(cell)) > 0 }

// split consumes one row, unless the window ends before the row does.
func (r *rowReader) split() (complete bool, err error) {
	data, eof := r.src.data, r.src.eof
	r.cells = r.cells[:0]
	var breaks int64
	for i := 0; ; i++ {
		for i < len(data) && data[i] == ' ' && r.separator != ' ' {
			i++
		}
		start, closed := i, 0
		if i < len(data) && data[i] == '"' {
			closed = closingQuote(data, i)
			if closed < 0 && eof {
				return false, invalid("line %d: a quote is not closed", r.line+breaks)
			} else if closed < 0 {
				return false, nil
			}
			i = closed + 1
		}
		for i < len(data) && data[i] != r.separator && data[i] != '\n' && data[i] != '\r' {
			i++
		}
		if i >= len(data)-1 && !eof { // A line feed may follow a carriage return.
			return false, nil
		}
		cell := data[start:i]
		if closed > 0 {
			inside, stray := countBreaks(cell), isFilled(data[closed+1:i])
			if stray && inside > 0 { // The cell has probably swallowed rows.
				return false, invalid("line %d: a quote is not closed", r.line+breaks)
			} else if !stray {
				cell = data[start+1 : closed]
			}
			breaks += inside
		}
		if err := r.keep(cell); err != nil {
			return false, err
		}
		if i == len(data) || data[i] != r.separator {
			if hasPrefix(data[i:], "\r\n") {
				i++
			}
			r.src.data = data[min(i+1, len(data)):]
			r.nextLine += breaks + 1
			return true, nil
		}
	}
}

func (r *rowReader) keep(cell []byte) error {
	if n := len(r.cells); n == maxColumns {
		return invalid("line %d has more than %d columns: set format to lines if it is a list of ids", r.line, maxColumns)
	} else if n == cap(r.cells) {
		size := max(4*n, 16)
		if err := admission.Reserve(r.src.ctx, size*cellCost); err != nil {
			return err
		}
		r.cells = append(make([][]byte, 0, size), r.cells...)
	}
	r.cells = append(r.cells, cell)
	return nil
}

// closingQuote returns the index of the quote that closes the one at open, or -1.
func closingQuote(data []byte, open int) int {
	for i := open + 1; ; i += 2 {
		n := bytes.IndexByte(data[i:], '"')
		if n < 0 {
			return -1
		}
		i += n
		if !hasPrefix(data[i:], `""`) {
			return i
		}
	}
}

func countBreaks(text []byte) (n int64) {
	for i, c := range text {
		if c == '\r' || c == '\n' && (i == 0 || text[i-1] != '\r') {
			n++
		}
	}
	return n
}
