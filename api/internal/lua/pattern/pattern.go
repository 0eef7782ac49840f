// Package pattern matches the patterns of Lua 5.1 by backtracking. It reports its work as it
// goes, so that the caller can stop a match that would take too long.
package pattern

import "strings"

const (
	maxCaptures = 32
	maxDepth    = 200 // of recursion, which grows with the pattern and not with the subject
)

// Owner supervises a match.
type Owner interface {
	// Work counts steps. It may panic to end the match.
	Work(steps int)
	// Fail reports a bad pattern. It must panic.
	Fail(text string)
}

// A Capture is a part of the subject, or a position if End is Position.
type Capture struct{ Start, End int }

// The values of Capture.End that are not offsets.
const (
	Position   = -1
	unfinished = -2
)

// A Matcher matches one pattern in one subject. A leading '^' is the caller's business.
type Matcher struct {
	Owner            Owner
	Subject, Pattern string

	captures [maxCaptures]Capture
	count    int
	whole    Capture
}

// MatchAt returns the end of the match that starts at an offset, or -1.
func (m *Matcher) MatchAt(start int) int {
	m.count = 0
	m.whole = Capture{start, m.match(start, 0, 0)}
	return m.whole.End
}

// Captures returns the number of captures in the last match.
func (m *Matcher) Captures() int { return m.count }

// Capture returns a capture of the last match, counting from 0. If there are none, the first is
// the whole match.
func (m *Matcher) Capture(i int) Capture {
	switch {
	case i == 0 && m.count == 0:
		return m.whole
	case i >= m.count:
		m.Owner.Fail("invalid capture index")
	case m.captures[i].End == unfinished:
		m.Owner.Fail("unfinished capture")
	}
	return m.captures[i]
}

// match matches the pattern from p on against the subject from s on, and returns the end or -1.
func (m *Matcher) match(s, p, depth int) int {
	if depth > maxDepth {
		m.Owner.Fail("pattern too complex")
	}
	for s >= 0 && p < len(m.Pattern) {
		m.Owner.Work(1)
		switch rest := m.Pattern[p:]; {
		case strings.HasPrefix(rest, "()"):
			return m.open(Capture{s, Position}, p+2, depth)
		case rest[0] == '(':
			return m.open(Capture{s, unfinished}, p+1, depth)
		case rest[0] == ')':
			return m.close(s, p+1, depth)
		case rest == "$":
			if s < len(m.Subject) {
				return -1
			}
			return s
		case strings.HasPrefix(rest, "%b"):
			s, p = m.balanced(s, rest[2:]), p+4
		case strings.HasPrefix(rest, "%f"):
			s, p = m.frontier(s, p+2)
		case len(rest) > 1 && rest[0] == '%' && isDigit(rest[1]):
			s, p = m.repeated(s, int(rest[1])-'1'), p+2
		default:
			item := m.item(p)
			p += len(item)
			switch byteAt(m.Pattern, p) {
			case '*':
				return m.longest(s, s, item, p+1, depth)
			case '+':
				return m.longest(s, s+1, item, p+1, depth)
			case '-':
				return m.shortest(s, item, p+1, depth)
			case '?':
				p++
				if m.accepts(item, s) {
					if end := m.match(s+1, p, depth+1); end >= 0 {
						return end
					}
				}
			default:
				if !m.accepts(item, s) {
					return -1
				}
				s++
			}
		}
	}
	return s
}

// byteAt returns s[i], or 0 outside s.
func byteAt(s string, i int) byte {
	if i < 0 || i >= len(s) {
		return 0
	}
	return s[i]
}

// longest repeats item from s as often as it can, and then backs off as far as least.
func (m *Matcher) longest(s, least int, item string, p, depth int) int {
	for m.accepts(item, s) {
		s++
	}
	for ; s >= least; s-- {
		if end := m.match(s, p, depth+1); end >= 0 {
			return end
		}
	}
	return -1
}

func (m *Matcher) shortest(s int, item string, p, depth int) int {
	for ; ; s++ {
		if end := m.match(s, p, depth+1); end >= 0 || !m.accepts(item, s) {
			return end
		}
	}
}

func (m *Matcher) open(c Capture, p, depth int) int {
	if m.count == maxCaptures {
		m.Owner.Fail("too many captures")
	}
	m.captures[m.count] = c
	m.count++
	end := m.match(c.Start, p, depth+1)
	if end < 0 {
		m.count--
	}
	return end
}

func (m *Matcher) close(s, p, depth int) int {
	i := m.count - 1
	for i >= 0 && m.captures[i].End != unfinished {
		i--
	}
	if i < 0 {
		m.Owner.Fail("invalid pattern capture")
	}
	m.captures[i].End = s
	end := m.match(s, p, depth+1)
	if end < 0 {
		m.captures[i].End = unfinished
	}
	return end
}

// balanced matches %b, with the delimiters that pair starts with.
func (m *Matcher) balanced(s int, pair string) int {
	if len(pair) < 2 {
		m.Owner.Fail("unbalanced pattern")
	}
	if byteAt(m.Subject, s) != pair[0] {
		return -1
	}
	for open := 1; s+1 < len(m.Subject); s++ {
		m.Owner.Work(1)
		switch m.Subject[s+1] {
		case pair[1]:
			open--
		case pair[0]:
			open++
		}
		if open == 0 {
			return s + 2
		}
	}
	return -1
}

// frontier matches %f with the set at p, and returns where the subject and the pattern go on.
func (m *Matcher) frontier(s, p int) (int, int) {
	if byteAt(m.Pattern, p) != '[' {
		m.Owner.Fail("missing '[' after '%f' in pattern")
	}
	set := m.item(p)
	if m.inSet(set, byteAt(m.Subject, s-1)) || !m.inSet(set, byteAt(m.Subject, s)) {
		return -1, p
	}
	return s, p + len(set)
}

// repeated matches the text of an earlier capture.
func (m *Matcher) repeated(s, i int) int {
	if i < 0 || i >= m.count || m.captures[i].End == unfinished {
		m.Owner.Fail("invalid capture index")
	}
	c := m.captures[i]
	if c.End == Position {
		return -1
	}
	m.Owner.Work((c.End - c.Start) / 256)
	if !strings.HasPrefix(m.Subject[s:], m.Subject[c.Start:c.End]) {
		return -1
	}
	return s + c.End - c.Start
}
