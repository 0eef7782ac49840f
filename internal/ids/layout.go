package ids

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/bitfield/bitfield/internal/problem"
)

// maxListed bounds the columns that a problem lists.
const maxListed = 40

// layout finds the header and the column of ids. column is the sender's choice, if any.
func (s *sample) layout(column string) (table, error) {
	wanted := strings.TrimSpace(toString([]byte(column)))
	number, err := strconv.Atoi(wanted)
	byNumber := err == nil
	if byNumber {
		wanted = ""
	}
	rows := skipTitle(s.rows, wanted)
	top := rows[0]
	columns := top.namedColumns(wanted)
	// A header may have numbers in it, such as years, if it has a name above the ids.
	header := !top.hasNumber() || columns != nil && !top.isNumber(0) &&
		(wanted != "" || len(rows) > 1 && slices.ContainsFunc(columns, rows[1].isNumber))
	if !header {
		columns = nil
		if err := s.checkDecimalCommas(top); err != nil {
			return table{}, err
		}
	}
	named := columns != nil

	switch {
	case byNumber && header && slices.Contains(top.cells, strconv.Itoa(number)):
		columns = top.namedColumns(strconv.Itoa(number))
	case byNumber && number >= 1 && number <= len(top.cells):
		columns = []int{number - 1}
	case byNumber || wanted != "" && !named:
		return table{}, invalid("there is no column %s: %s", problem.Quote(column), listColumns(top, header))
	case named:
	case len(top.cells) == 1:
		columns = []int{0}
	default:
		columns = numberColumns(rows)
	}
	switch {
	case len(columns) > 1:
		return table{}, invalid("more than one column may hold the ids: set column to a name or a number; %s", listColumns(top, header))
	case len(columns) == 0 && s.fault != nil && len(rows) == 1:
		return table{}, s.fault
	case len(columns) == 0:
		return table{}, invalid("no column holds ids: %s", listColumns(top, header))
	}

	t := table{firstLine: top.line, column: columns[0], named: len(top.cells), width: len(top.cells)}
	if header && !named {
		name := top.cells[t.column]
		if name == "" && !byNumber {
			return table{}, invalid("line %d has neither a name nor an id in column %d: fill it in, or set column to %[2]d if that line is a header", top.line, t.column+1)
		}
		// A wrong first id must not pass for a header, nor a stray line of text for an empty table.
		header = mayBeName(name) && (len(rows) > 1 || !s.whole)
	}
	if header {
		t.firstLine++
		if len(rows) > 1 {
			t.width = max(t.width, len(rows[1].cells))
		}
	}
	return t, nil
}

// checkDecimalCommas refuses a first row in which the separator has split a rounded id. In
// a table with a header, such a row has a cell too many.
func (s *sample) checkDecimalCommas(row sampleRow) error {
	for i := 1; i < len(row.cells) && s.separator == ','; i++ {
		if whole := rejoin([]byte(row.cells[i-1]), []byte(row.cells[i])); whole != nil && !row.isNumber(i+1) {
			return badID(onLine(row.line), whole)
		}
	}
	return nil
}

// numberColumns returns the columns of the first row that have a number in any row.
func numberColumns(rows []sampleRow) (columns []int) {
	for i := range rows[0].cells {
		if slices.ContainsFunc(rows, func(row sampleRow) bool { return row.isNumber(i) }) {
			columns = append(columns, i)
		}
	}
	return columns
}

// listColumns gives the number of each column, with its name or else its first value.
func listColumns(top sampleRow, header bool) string {
	var list []string
	for i, cell := range top.cells[:min(len(top.cells), maxListed)] {
		list = append(list, fmt.Sprintf("%s (%d)", problem.Quote(cell), i+1))
	}
	if more := len(top.cells) - maxListed; more > 0 {
		list = append(list, fmt.Sprint(more, " more"))
	}
	if header {
		return fmt.Sprintf("the header on line %d has %s", top.line, problem.List(list, "and"))
	}
	return fmt.Sprintf("there is no header, and line %d has %s", top.line, problem.List(list, "and"))
}
