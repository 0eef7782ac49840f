package ids

import (
	"errors"
	"io"
	"regexp"
	"slices"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/problem"
)

const (
	// A sample ends after sampleRows rows, or after the row that passes sampleCells cells.
	sampleRows  = 100
	sampleCells = 2 * maxColumns

	// separators are in order of preference. Commas come last, because they also occur in
	// the numbers of a file that has another separator.
	separators = "\t;|,"
)

var (
	// separatorLine is the first line by which a file tells Excel its separator.
	separatorLine = regexp.MustCompile(`^"?(?i:sep)=([\t -!#-~])"?[,;\t]*(?:\r\n|\r|\n|$)`)
	// numeral matches what is meant as a number, whether or not it is a valid id.
	numeral = regexp.MustCompile(`^[+-]?\d[\d.,'’_\pZ]*([eE][+-]?\d+)?$`)
)

// A sample is the first rows of a CSV file, without the empty ones.
type sample struct {
	separator byte
	firstLine int64 // 2 if the file has a separatorLine, and else 1
	rows      []sampleRow
	fault     error // what ended the sample early, if anything
	whole     bool  // the file has no more rows
}

type sampleRow struct {
	line    int64
	cells   []string
	numbers []bool // whether each cell is a numeral
}

func (r sampleRow) hasNumber() bool          { return slices.Contains(r.numbers, true) }
func (r sampleRow) isNumber(column int) bool { return column < len(r.numbers) && r.numbers[column] }

// filled counts the cells that are not empty.
func (r sampleRow) filled() (n int) {
	for _, cell := range r.cells {
		if cell != "" {
			n++
		}
	}
	return n
}

// takeSample finds the separator of src, and splits its first rows. It consumes only a
// separatorLine. The sample has no rows only if the file has none.
func takeSample(src *source) (best sample, err error) {
	candidates, firstLine := separators, int64(1)
	if m := separatorLine.FindSubmatch(src.data); m != nil {
		candidates, firstLine = string(m[1]), 2
		src.data = src.data[len(m[0]):]
	}
	bestScore := -1
	for _, separator := range []byte(candidates) {
		s := sample{separator: separator, firstLine: firstLine}
		if err := s.read(src); err != nil {
			return s, err
		}
		// Where no separator splits a row, the last one stands.
		if score := s.score(); score > bestScore || score == 0 && bestScore == 0 {
			best, bestScore = s, score
		}
	}
	switch {
	case len(best.rows) > 0 || best.whole:
		return best, nil
	case best.fault != nil:
		return best, best.fault
	}
	return best, invalid("no row of values ends within the first 1 MiB of the file: look for a quote that is not closed, or set format to lines if it is a list of ids")
}

func (s *sample) read(src *source) error {
	rows := rowReader{src: src.preview(), separator: s.separator, nextLine: s.firstLine}
	for cells := 0; len(s.rows) < sampleRows && cells < sampleCells; cells += len(rows.cells) {
		before := len(rows.src.data)
		err := rows.next()
		if _, bad := errors.AsType[*problem.Problem](err); bad {
			s.fault = err
			return nil
		}
		if errors.Is(err, io.EOF) || err == nil && len(rows.src.data) == 0 && !src.eof { // The window has cut that row.
			s.whole = src.eof
			return nil
		} else if err != nil {
			return err
		}
		size := min(before-len(rows.src.data), len(rows.cells)*maxToken)
		if err := admission.Reserve(src.ctx, size+len(rows.cells)*cellCost); err != nil {
			return err
		}
		row := sampleRow{rows.line, make([]string, len(rows.cells)), make([]bool, len(rows.cells))}
		for i, cell := range rows.cells {
			row.cells[i] = toString(unwrap(cell[:min(len(cell), maxToken)]))
			row.numbers[i] = numeral.MatchString(row.cells[i])
		}
		s.rows = append(s.rows, row)
	}
	return nil
}

// score says how well the separator fits: first by whether it sets any number apart, and then
// by how many rows it splits into the same number of cells.
func (s *sample) score() (score int) {
	rowsByWidth := map[int]int{}
	for _, row := range s.rows {
		if width := len(row.cells); width > 1 {
			rowsByWidth[width]++
			score = max(score, rowsByWidth[width])
		}
	}
	if score > 0 && slices.ContainsFunc(s.rows, sampleRow.hasNumber) {
		score += sampleRows
	}
	return score
}
