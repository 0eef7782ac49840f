package lua

import (
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/pattern"
)

// Work implements [pattern.Owner].
func (m *machine) Work(steps int) { m.burn(steps) }

// Fail implements [pattern.Owner].
func (m *machine) Fail(text string) { m.fail(text) }

// matcher returns a matcher for the pattern, which ends at a zero byte in Lua 5.1.
func (m *machine) matcher(subject, pat string) pattern.Matcher {
	m.scan(len(pat))
	return pattern.Matcher{Owner: m, Subject: subject, Pattern: beforeNUL(pat)}
}

func (m *machine) capture(match *pattern.Matcher, i int) value {
	c := match.Capture(i)
	if c.End == pattern.Position {
		return integer(c.Start + 1)
	}
	return m.newString(match.Subject[c.Start:c.End])
}

// giveCaptures pushes the captures, or the whole match if there are none and least is 1.
func (m *machine) giveCaptures(match *pattern.Matcher, least int) int {
	n := max(match.Captures(), least)
	for i := range n {
		m.push(m.capture(match, i))
	}
	return n
}

// search is string.find, or else string.match.
func (m *machine) search(find bool) int {
	s, pat := m.textArg(1), m.textArg(2)
	start := min(max(fromStart(s, m.optionalInt(3, 1))-1, 0), len(s))
	m.scan(8 * len(pat))
	if find && (truthy(m.arg(4)) || !strings.ContainsAny(beforeNUL(pat), "^$*+?.([%-")) {
		if at := m.indexOf(s[start:], pat); at >= 0 {
			return m.give(integer(start+at+1), integer(start+at+len(pat)))
		}
		return m.give(null)
	}
	pat, anchored := strings.CutPrefix(pat, "^")
	match := m.matcher(s, pat)
	for ; start <= len(s); start++ {
		switch end := match.MatchAt(start); {
		case end >= 0 && find:
			return m.give(integer(start+1), integer(end)) + m.giveCaptures(&match, 0)
		case end >= 0:
			return m.giveCaptures(&match, 1)
		case anchored:
			return m.give(null)
		}
	}
	return m.give(null)
}

// indexOf is strings.Index in windows, which are small enough that even comparing all of part at
// each offset is quick.
func (m *machine) indexOf(s, part string) int {
	window := max(1, min(16<<10, (1<<20)/(len(part)+1)))
	for at := 0; at+len(part) <= len(s); at += window {
		piece := s[at:min(at+window+len(part)-1, len(s))]
		i := strings.Index(piece, part)
		if i >= 0 {
			m.scan((i + 1) * (len(part) + 1))
			return at + i
		}
		m.scan((len(piece) - len(part) + 1) * len(part))
	}
	return -1
}

func stringGmatch(m *machine) int {
	return m.give(m.newClosure(nextMatch, str(m.textArg(1)), str(m.textArg(2)), integer(0)))
}

func nextMatch(m *machine) int {
	s, resume := string(m.kept(0).Value().(str)), m.kept(2)
	match := m.matcher(s, string(m.kept(1).Value().(str)))
	for start := int(resume.Value().(num)); start <= len(s); start++ {
		if end := match.MatchAt(start); end >= 0 {
			resume.SetValue(integer(max(end, start+1)))
			return m.giveCaptures(&match, 1)
		}
	}
	return 0
}

func stringGsub(m *machine) int {
	s, with := m.textArg(1), m.arg(3)
	pat, anchored := strings.CutPrefix(m.textArg(2), "^")
	limit := m.optionalInt(4, len(s)+1)
	if !isText(with) && with.Type() != glua.LTTable && with.Type() != glua.LTFunction {
		m.failArg(3, "string/function/table expected")
	}
	out := &buffer{m: m}
	m.push(out)
	match := m.matcher(s, pat)
	count, copied := 0, 0
	for at := 0; at <= len(s) && count < limit; {
		m.burn(1)
		end := match.MatchAt(at)
		if end >= 0 {
			count++
			out.add(s[copied:at])
			m.replace(out, &match, s[at:end], with)
			copied = end
		}
		if anchored {
			break
		}
		at = max(end, at+1)
	}
	out.add(s[copied:])
	return m.give(out.value(), integer(count))
}

// replace adds to out what stands for one match.
func (m *machine) replace(out *buffer, match *pattern.Matcher, whole string, with value) {
	if template, ok := toText(with); ok {
		m.expand(out, match, whole, template)
		return
	}
	m.fresh = 0 // All that matters is on the stack.
	var v value
	if with.Type() == glua.LTTable {
		v = m.index(with, m.capture(match, 0))
	} else {
		m.push(with)
		m.callStacked(m.giveCaptures(match, 1), 1)
		v = m.pop()
	}
	if text, ok := toText(v); ok {
		out.add(text)
	} else if truthy(v) {
		m.failf("invalid replacement value (a %s)", typeName(v))
	} else {
		out.add(whole)
	}
}

func (m *machine) expand(out *buffer, match *pattern.Matcher, whole, template string) {
	for template != "" {
		m.burn(1)
		plain, rest, escaped := strings.Cut(template, "%")
		out.add(plain)
		if !escaped {
			return
		}
		if rest == "" {
			rest = "\x00" // Lua 5.1 reads the end of the C string.
		}
		switch c := rest[0]; {
		case c == '0':
			out.add(whole)
		case c < '1' || c > '9':
			out.addByte(c)
		default:
			if part := match.Capture(int(c - '1')); part.End == pattern.Position {
				out.add(describe(integer(part.Start + 1)))
			} else {
				out.add(match.Subject[part.Start:part.End])
			}
		}
		template = rest[1:]
	}
}
