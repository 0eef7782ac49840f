package command

import "github.com/bitfield/bitfield/store"

// Match reports whether all of name fits a Redis glob: * is any bytes, ? any
// one, [a-c] and [^abc] one of a class, and \ takes the next byte as it is.
// No pattern is malformed. The name may be no longer than a key.
func Match(pattern, name []byte) bool {
	var g glob
	g.init(pattern)
	return g.match(string(name))
}

// A glob matches names against one pattern, whose elements are its parts that take exactly one byte.
//
// Backtracking could take the product of the two lengths, which is seconds for one long key. A glob
// instead follows every way of matching at once, 64 of them at a time. It works on sets of states,
// in which bit i stands for having matched the first i elements.
type glob struct {
	pattern  []byte
	elements int
	states   []uint64
	stars    []uint64 // the states that a star follows, and that therefore last

	// For each byte that has been met, rows has the states whose last element takes that byte.
	rows  []uint64
	rowOf [256]uint16 // counted from 1
}

func (g *glob) init(pattern []byte) {
	g.pattern, g.stars = pattern, []uint64{0}
	// No name can fit further elements, so they need take no memory.
	for len(pattern) > 0 && g.elements <= store.MaxKeyLength {
		if pattern[0] == '*' {
			g.stars[g.elements/64] |= 1 << (g.elements % 64)
			pattern = pattern[1:]
			continue
		}
		pattern, _ = matchByte(pattern, 0)
		g.elements++
		if g.elements%64 == 0 {
			g.stars = append(g.stars, 0)
		}
	}
	g.states = make([]uint64, len(g.stars))
}

func (g *glob) match(name string) bool {
	if len(name) < g.elements {
		return false
	}
	last, whole := g.elements/64, uint64(1)<<(g.elements%64)
	clear(g.states)
	g.states[0] = 1
	// A final star takes the rest of the name, whatever that is.
	for i := 0; i < len(name) && g.states[last]&g.stars[last]&whole == 0; i++ {
		var carry, alive uint64
		for w, takes := range g.row(name[i]) {
			old := g.states[w]
			g.states[w] = (old<<1|carry)&takes | old&g.stars[w]
			carry, alive = old>>63, alive|g.states[w]
		}
		if alive == 0 {
			return false
		}
	}
	return g.states[last]&whole != 0
}

// row returns the states whose last element takes c.
func (g *glob) row(c byte) []uint64 {
	words := len(g.states)
	if g.rowOf[c] == 0 {
		g.addRow(c)
	}
	return g.rows[int(g.rowOf[c]-1)*words:][:words]
}

func (g *glob) addRow(c byte) {
	start := len(g.rows)
	g.rows = append(g.rows, make([]uint64, len(g.states))...)
	g.rowOf[c] = uint16(len(g.rows) / len(g.states))
	for state, pattern := 1, g.pattern; state <= g.elements; state++ {
		for pattern[0] == '*' {
			pattern = pattern[1:]
		}
		var takes bool
		pattern, takes = matchByte(pattern, c)
		if takes {
			g.rows[start+state/64] |= 1 << (state % 64)
		}
	}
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
