package ids

import (
	"fmt"
	"strings"
)

// maxGroups is how many groups of thousands the largest id has.
const maxGroups = 7

// A groupWatch finds the ids of a list that may instead be one number with thousands
// separators, such as 1,234 or 1 234 567.
type groupWatch struct {
	chain          chain
	commas, spaces evidence
}

// A chain is consecutive ids of one line that have the same single byte between them.
type chain struct {
	line    int64
	joint   byte
	length  int
	ids     [maxGroups]int64
	grouped bool // each id has the digits that a group of thousands would have there
	padded  bool // a group after the first starts with a zero

	lastID   int64
	lastLead bool // the last id could be the first group of a number
}

// evidence is what a file has shown about one kind of joint.
type evidence struct {
	separates bool  // some chain is no number
	suspect   chain // the first chain that may be a number, if its length is not 0
}

// see takes the next id, whose text has so many bytes. joint is the one byte since the
// previous id on the line, or else 0.
func (g *groupWatch) see(line int64, joint byte, id int64, digits int) {
	c := &g.chain
	if c.length > 0 && joint != c.joint {
		g.endChain()
	}
	if joint == ',' || joint == ' ' {
		if c.length == 0 {
			c.line, c.joint, c.length, c.grouped, c.padded = line, joint, 1, c.lastLead, false
			c.ids[0] = c.lastID
		}
		c.grouped = c.grouped && digits == 3 && c.length < maxGroups
		if c.grouped {
			c.ids[c.length] = id
			c.padded = c.padded || id < 100
		}
		c.length++
	}
	c.lastID, c.lastLead = id, digits <= 3 && id >= [...]int64{1, 1, 10, 100}[digits]
}

func (g *groupWatch) endChain() {
	e := &g.commas
	if g.chain.joint == ' ' {
		e = &g.spaces
	}
	if !g.chain.grouped {
		e.separates = true
	} else if e.suspect.length == 0 || g.chain.padded && !e.suspect.padded {
		e.suspect = g.chain
	}
	g.chain.length = 0
}

// verdict returns a problem if the file has a suspect chain, and nothing else in it shows that
// the joint separates ids. isList says that the sender has shown so. Nothing excuses a chain
// such as 1,000, because no list has its ids padded in that way.
func (g *groupWatch) verdict(isList bool) error {
	if g.chain.length > 0 {
		g.endChain()
	}
	for _, e := range []evidence{g.commas, g.spaces} {
		c := e.suspect
		if c.length == 0 || (e.separates || isList) && !c.padded {
			continue
		}
		var text strings.Builder
		fmt.Fprint(&text, c.ids[0])
		for _, id := range c.ids[1:c.length] {
			fmt.Fprintf(&text, "%c%03d", c.joint, id)
		}
		return invalid("line %d: %q may be one id with thousands separators, or %d ids: remove the separators, or put each id on a line of its own", c.line, text.String(), c.length)
	}
	return nil
}
