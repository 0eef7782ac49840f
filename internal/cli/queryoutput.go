package cli

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/bitfield/bitfield/internal/problem"
)

// A queryReply keeps its numbers as text, so that they are exact.
type queryReply struct {
	Count     json.Number
	Positions []json.Number
	Stats     *struct {
		Count, Sum, Min, Max json.Number
		Histogram            []json.Number
	}
	Missing         []string
	MissingPrefixes []string `json:"missing_prefixes"`
}

// warn names what the query has read as empty.
func (r *queryReply) warn(w io.Writer) {
	for _, key := range r.Missing {
		_, _ = fmt.Fprintf(w, "bitfield: warning: there is no key %q\n", problem.Shorten(key))
	}
	for _, prefix := range r.MissingPrefixes {
		_, _ = fmt.Fprintf(w, "bitfield: warning: no key starts with %q\n", problem.Shorten(prefix))
	}
}

// print writes the positions, the statistics, or both. Without either it writes the count.
func (cmd *queryCmd) print(c console, r *queryReply) error {
	out := bufio.NewWriter(c.out)
	line := func(words ...any) { _, _ = fmt.Fprintln(out, words...) } // Flush returns the error.
	for _, position := range r.Positions {
		line(position)
	}
	if s := r.Stats; s != nil && cmd.Stats != nil {
		line("count", r.Count)
		line("fields", s.Count)
		line("sum", s.Sum)
		if s.Count != "0" {
			line("min", s.Min)
			line("max", s.Max)
		}
		lowest := 0
		if strings.HasPrefix(cmd.Stats.Type, "i") {
			lowest = -len(s.Histogram) / 2
		}
		for i, n := range s.Histogram {
			if n != "0" {
				line("histogram", lowest+i, n)
			}
		}
	} else if cmd.Limit == nil {
		line(r.Count)
	}
	if err := out.Flush(); err != nil {
		return err
	}
	if cmd.Limit != nil && fmt.Sprint(len(r.Positions)) != r.Count.String() {
		_, _ = fmt.Fprintf(c.err, "bitfield: listed %d of %s positions\n", len(r.Positions), r.Count)
	}
	return nil
}

// pointAt returns the line of text that has the given character, counted from 1 over the whole text, and
// a line with a caret under it. Of a long line it shows only the part around that character.
func pointAt(text string, column int) string {
	const context, indent = 36, "  "
	chars := []rune(text)
	at := min(column-1, len(chars))
	start, end := at, len(chars)
	for start > 0 && chars[start-1] != '\n' {
		start--
	}
	if i := slices.Index(chars[at:], '\n'); i >= 0 {
		end = at + i
	}
	before, after := string(chars[start:at]), string(chars[at:end])
	if end-start > 2*context && at-start > context {
		before = "..." + string(chars[at-context:at])
	}
	if end-start > 2*context && end-at > context {
		after = string(chars[at:at+context]) + "..."
	}
	before = printable(before)
	return indent + strings.TrimRight(before+printable(after), " ") + "\n" + indent + strings.Repeat(" ", displayWidth(before)) + "^"
}

// displayWidth returns how many cells of a terminal text takes.
func displayWidth(text string) (cells int) {
	for _, c := range text {
		switch kind := width.LookupRune(c).Kind(); {
		case unicode.Is(unicode.Mn, c):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			cells += 2
		default:
			cells++
		}
	}
	return cells
}
