package pattern

// item returns the part of the pattern at p that matches one byte.
func (m *Matcher) item(p int) string {
	rest := m.Pattern[p:]
	switch rest[0] {
	case '%':
		if len(rest) < 2 {
			m.Owner.Fail("malformed pattern (ends with '%')")
		}
		return rest[:2]
	case '[':
		first := 1
		if byteAt(rest, 1) == '^' {
			first++
		}
		for i := first; i < len(rest); i++ {
			m.Owner.Work(1)
			if rest[i] == '%' {
				i++
			} else if rest[i] == ']' && i > first {
				return rest[:i+1]
			}
		}
		m.Owner.Fail("malformed pattern (missing ']')")
	}
	return rest[:1]
}

// accepts reports whether the subject has a byte at s that item matches.
func (m *Matcher) accepts(item string, s int) bool {
	m.Owner.Work(1)
	if s >= len(m.Subject) {
		return false
	}
	switch c := m.Subject[s]; item[0] {
	case '.':
		return true
	case '%':
		return inClass(item[1], c)
	case '[':
		return m.inSet(item, c)
	default:
		return item[0] == c
	}
}

// inSet reports whether c is in a set, which has its brackets.
func (m *Matcher) inSet(set string, c byte) bool {
	set = set[1 : len(set)-1]
	wanted := set[0] != '^'
	if !wanted {
		set = set[1:]
	}
	for i := 0; i < len(set); i++ {
		m.Owner.Work(1)
		found := set[i] == c
		if set[i] == '%' {
			i++
			found = inClass(byteAt(set, i), c)
		} else if i+2 < len(set) && set[i+1] == '-' {
			found = set[i] <= c && c <= set[i+2]
			i += 2
		}
		if found {
			return wanted
		}
	}
	return !wanted
}

func isDigit(c byte) bool  { return '0' <= c && c <= '9' }
func isLower(c byte) bool  { return 'a' <= c && c <= 'z' }
func isLetter(c byte) bool { return isLower(c | 0x20) }

// inClass reports whether c matches '%' followed by class, in the C locale.
func inClass(class, c byte) bool {
	var in bool
	switch class | 0x20 {
	case 'a':
		in = isLetter(c)
	case 'c':
		in = c < ' ' || c == 0x7f
	case 'd':
		in = isDigit(c)
	case 'l':
		in = isLower(c)
	case 'p':
		in = c > ' ' && c < 0x7f && !isLetter(c) && !isDigit(c)
	case 's':
		in = c == ' ' || '\t' <= c && c <= '\r'
	case 'u':
		in = isLetter(c) && !isLower(c)
	case 'w':
		in = isLetter(c) || isDigit(c)
	case 'x':
		in = isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'f'
	case 'z':
		in = c == 0
	default:
		return class == c
	}
	return in == isLower(class)
}
