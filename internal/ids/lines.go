package ids

import (
	"fmt"
	"strconv"
)

// endsID marks the bytes that separate ids.
var endsID = [256]bool{'\n': true, '\r': true, ',': true, ';': true, ' ': true, '\t': true}

// A lineReader reads ids that are one on a line, or several. A line may be of any length.
type lineReader struct {
	add      adder
	declared bool // the sender named the format, so the file is no table

	line     int64
	lastLine int64 // the line of the latest id, or 0
	lastID   int64
	filled   int64 // the lines that have an id
	several  int64 // the first line that has more than one id, or 0
	gap      int   // the bytes since the latest id
	previous byte  // the last of those
	groups   groupWatch
}

func readLines(src *source, declared bool, add adder) error {
	r := lineReader{add: add, declared: declared, line: 1}
	for {
		n, err := r.scan(src.data, src.eof)
		if err != nil {
			return err
		}
		if src.eof {
			return r.groups.verdict(declared && r.filled == 1)
		}
		src.data = src.data[n:]
		if err := src.fill(); err != nil {
			return err
		}
	}
}

// scan reads data, and returns how much it has consumed. Unless the file ends there, it
// leaves the last id, which may be incomplete.
func (r *lineReader) scan(data []byte, eof bool) (int, error) {
	for i := 0; i < len(data); {
		if c := data[i]; endsID[c] {
			if c == '\r' || c == '\n' && r.previous != '\r' {
				r.line++
			}
			r.gap++
			r.previous = c
			i++
			continue
		}
		start := i
		for i < len(data) && !endsID[data[i]] {
			i++
		}
		if i == len(data) && !eof && i-start <= maxToken {
			return start, nil
		}
		if err := r.take(data[start:i]); err != nil {
			return 0, err
		}
		r.gap, r.previous = 0, 0
	}
	return len(data), nil
}

func (r *lineReader) take(text []byte) error {
	sameLine := r.line == r.lastLine
	var joint byte
	if sameLine && r.gap == 1 {
		joint = r.previous
	}
	id, ok := parseID(text)
	if !ok {
		if len(text) <= maxToken && len(trim(text)) == 0 {
			return nil
		}
		if whole := rejoin(strconv.AppendInt(nil, r.lastID, 10), text); whole != nil && joint == ',' {
			text = whole
		}
		return badID(onLine(r.line), text)
	}
	r.groups.see(r.line, joint, id, len(text))
	if !sameLine {
		r.filled++
	} else if r.several == 0 {
		r.several = r.line
	}
	if r.several > 0 && r.filled > 1 && !r.declared {
		return r.mayBeTable()
	}
	r.lastLine, r.lastID = r.line, id
	return r.add.one(id)
}

func (r *lineReader) mayBeTable() error {
	return invalid("line %d has several numbers, so the file may be a table with no header: set column to the number of the column of ids, "+
		"or format to lines if every number is an id. If those are thousands separators, remove them", r.several)
}

func onLine(line int64) string { return fmt.Sprint("line ", line) }
