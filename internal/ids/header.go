package ids

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

var (
	// idName matches the names of columns such as id, UID, user_id, "Customer IDs" and userId.
	idName = regexp.MustCompile(`^(?i:([\pL\d]+[ _.-]){0,2}(u|user)?ids?)$|^[\pL\d]*\p{Ll}I[Dd]s?$`)
	// badValue matches a cell that is no name, although it is no id either.
	badValue = regexp.MustCompile(`^[+\-−.]?\pN|^#[A-Z/0]+[!?]$|^(?i:#?n/?a|nan|-?inf(inity)?|null|none|undefined|\\N)$`)
	// labelledID matches a word before a long number, as in u1001. With a year, that is a title.
	labelledID = regexp.MustCompile(`^\pL+[ :#-]*\d{3,}$`)
	year       = regexp.MustCompile(`\D(19|20)\d\d$`)
)

// mayBeName reports whether a cell above the ids is more likely their name than a wrong id.
func mayBeName(cell string) bool {
	return !badValue.MatchString(cell) && (!labelledID.MatchString(cell) || year.MatchString(cell))
}

// namedColumns returns the columns whose cell is the wanted name. Letter case and punctuation
// count only where they tell two columns apart. If no name is wanted, it returns the
// columns that are named like ids.
func (r sampleRow) namedColumns(wanted string) (columns []int) {
	tests := []func(string) bool{idName.MatchString}
	if wanted != "" {
		folded := fold(wanted)
		tests = []func(string) bool{
			func(cell string) bool { return cell == wanted },
			func(cell string) bool { return strings.EqualFold(cell, wanted) },
			func(cell string) bool { return folded != "" && fold(cell) == folded },
		}
	}
	for _, matches := range tests {
		for i, cell := range r.cells {
			if matches(cell) {
				columns = append(columns, i)
			}
		}
		if columns != nil {
			break
		}
	}
	return columns
}

// fold keeps the letters and digits of a name, in lower case.
func fold(name string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, norm.NFC.String(name))
}

// skipTitle returns the rows from the top of the table on, so that the first is the header if
// there is one. A row that is skipped is never checked. So the table starts at the first
// row, unless a later one is clearly more like a header.
func skipTitle(rows []sampleRow, wanted string) []sampleRow {
	for len(rows) > 1 && strings.HasPrefix(rows[0].cells[0], "# ") && rows[0].namedColumns(wanted) == nil {
		rows = rows[1:] // a comment
	}
	top, topNamed := 0, rows[0].namedColumns(wanted) != nil
	widest, sawNumber := 0, false
	for i := 1; i < len(rows) && !rows[i-1].isNumber(0); i++ {
		row, above := rows[i], rows[i-1]
		widest, sawNumber = max(widest, above.filled()), sawNumber || above.hasNumber()
		if topNamed && slices.ContainsFunc(rows[top].namedColumns(wanted), row.isNumber) {
			break // The ids have begun.
		}
		columns := row.namedColumns(wanted)
		named, wider := columns != nil, row.filled() > widest
		headsIDs := i+1 < len(rows) && slices.ContainsFunc(columns, rows[i+1].isNumber)
		afterGap := row.line > above.line+1 && row.filled() >= widest
		if headsIDs || !row.hasNumber() && (wider || afterGap && !sawNumber && (named || !topNamed)) {
			top, topNamed = i, named
		}
	}
	return rows[top:]
}
