package command

// Match reports whether all of name fits a Redis glob: * is any bytes, ? any
// one, [a-c] and [^abc] one of a class, and \ takes the next byte as it is.
// No pattern is malformed. The time is at worst the product of the lengths.
func Match(pattern, name []byte) bool {
	// Every element but a star matches exactly one byte. So after a mismatch, only the
	// latest star needs to try a longer match.
	var starred bool
	var afterStar, untaken []byte
	for len(name) > 0 {
		if len(pattern) > 0 && pattern[0] == '*' {
			pattern = pattern[1:]
			if len(pattern) == 0 {
				return true
			}
			starred, afterStar, untaken = true, pattern, name
		} else if rest, ok := matchByte(pattern, name[0]); ok {
			pattern, name = rest, name[1:]
		} else if starred {
			untaken = untaken[1:]
			pattern, name = afterStar, untaken
		} else {
			return false
		}
	}
	for len(pattern) > 0 && pattern[0] == '*' {
		pattern = pattern[1:]
	}
	return len(pattern) == 0
}

// matchByte tests c against the first element of pattern, which is not a star.
func matchByte(pattern []byte, c byte) (rest []byte, ok bool) {
	switch {
	case len(pattern) == 0:
		return nil, false
	case pattern[0] == '?':
		return pattern[1:], true
	case pattern[0] == '[':
		return matchClass(pattern[1:], c)
	default:
		want, rest := literal(pattern)
		return rest, c == want
	}
}

// matchClass tests c against a class, which ends at "]" or with the pattern.
func matchClass(class []byte, c byte) (rest []byte, ok bool) {
	negated := len(class) > 0 && class[0] == '^'
	if negated {
		class = class[1:]
	}
	for len(class) > 0 && class[0] != ']' {
		if len(class) >= 3 && class[0] != '\\' && class[1] == '-' {
			ok = ok || min(class[0], class[2]) <= c && c <= max(class[0], class[2])
			class = class[3:]
			continue
		}
		var member byte
		member, class = literal(class)
		ok = ok || c == member
	}
	return class[min(1, len(class)):], ok != negated
}

// literal reads one byte, which may be escaped, from a pattern that is not empty.
func literal(pattern []byte) (c byte, rest []byte) {
	if pattern[0] == '\\' && len(pattern) >= 2 {
		return pattern[1], pattern[2:]
	}
	return pattern[0], pattern[1:]
}

// literalPrefix returns the bytes with which every match of pattern begins.
func literalPrefix(pattern []byte) string {
	var prefix []byte
	for len(pattern) > 0 && pattern[0] != '*' && pattern[0] != '?' && pattern[0] != '[' {
		var c byte
		c, pattern = literal(pattern)
		prefix = append(prefix, c)
	}
	return string(prefix)
}
