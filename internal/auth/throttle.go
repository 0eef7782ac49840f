package auth

import (
	"cmp"
	"log/slog"
	"net/netip"
	"sync"
	"time"
)

const (
	// An address is throttled once it has sent freeGuesses wrong tokens, and until it
	// has sent none for forgetAfter.
	freeGuesses = 10
	forgetAfter = time.Minute
	// holdTime is how long a throttled address waits for the answer to a token.
	holdTime = time.Second
	// maxTries is the try at which a right token is accepted without being held.
	maxTries = 10

	defaultMaxHeld = 256
	maxAddresses   = 16_384 // in each table
	logPause       = 10 * time.Second
)

// A throttle slows the guessing of tokens.
//
// To delay only wrong tokens would achieve nothing, because a guesser would take a
// moment's silence for a no. So a throttled address gets the same treatment for right
// and wrong tokens: both are held for holdTime, and both are refused if too many are
// being held. Two exceptions keep that from locking anyone out. A right token passes at
// once if it has been accepted from that address before, and also at its maxTries-th
// try. docs/deploy.md says what a guesser can make of these.
type throttle struct {
	mu       sync.RWMutex // guards the rest
	guessers map[netip.Prefix]*guesser
	// accepted has, for each role, the addresses from which its token has been accepted.
	// The tables are separate, so the read token neither helps in guessing the full token
	// nor pushes out the addresses that use it.
	accepted      [Admin + 1]map[netip.Prefix]struct{}
	held, maxHeld int
	log           *slog.Logger
	nextLog       time.Time
}

// A guesser is an address that has sent a wrong token.
type guesser struct {
	wrong  int
	last   time.Time      // of the latest wrong token
	tries  [Admin + 1]int // with each right token, since it was throttled
	logged bool
}

// A decision is what a throttle does with a token.
type decision uint8

const (
	answer decision = iota
	hold            // call release afterwards
	refuse
)

// LogTo makes p report throttled addresses to log, in place of slog.Default.
func (p *Policy) LogTo(log *slog.Logger) {
	if p.Open() {
		return
	}
	t := &p.shared().throttle
	t.mu.Lock()
	defer t.mu.Unlock()
	t.log = log
}

// LimitHeld sets how many tokens p may hold at a time, on all ports together. Each takes
// a connection, so n must be well below the server's limits. The default is 256.
func (p *Policy) LimitHeld(n int) {
	if p.Open() {
		return
	}
	t := &p.shared().throttle
	t.mu.Lock()
	defer t.mu.Unlock()
	t.maxHeld = n
}

// decide counts a token from addr. role is what the token grants, which is Visitor for a
// wrong one.
func (t *throttle) decide(addr netip.Prefix, role Role) decision {
	if t.hasAccepted(addr, role) {
		return answer
	}
	d, log := t.count(addr, role, time.Now())
	if log != nil {
		log.Warn("throttling an address that sends wrong tokens", "address", addr.String())
	}
	return d
}

func (t *throttle) hasAccepted(addr netip.Prefix, role Role) bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	_, ok := t.accepted[role][addr]
	return ok
}

// count is decide for a token that has not been accepted from addr before. It also
// returns a logger if addr is to be reported now.
func (t *throttle) count(addr netip.Prefix, role Role, now time.Time) (d decision, log *slog.Logger) {
	t.mu.Lock()
	defer t.mu.Unlock()
	g := t.guessers[addr]
	if g == nil || now.Sub(g.last) >= forgetAfter {
		g = new(guesser)
	}
	throttled := g.wrong >= freeGuesses
	if role == Visitor {
		g.wrong, g.last = min(g.wrong+1, freeGuesses), now
		t.guessers = putBounded(t.guessers, addr, g)
	} else {
		g.tries[role]++
	}
	if !throttled || g.tries[role] >= maxTries {
		t.accept(addr, role)
		return answer, nil
	}
	if !g.logged && !now.Before(t.nextLog) {
		g.logged, t.nextLog = true, now.Add(logPause)
		log = cmp.Or(t.log, slog.Default())
	}
	if t.held >= cmp.Or(t.maxHeld, defaultMaxHeld) {
		return refuse, log
	}
	t.held++
	return hold, log
}

// release ends a hold. waited says whether the caller has stayed for the answer.
func (t *throttle) release(addr netip.Prefix, role Role, waited bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.held--
	if waited {
		t.accept(addr, role)
	}
}

// accept remembers that addr has role's token. The caller holds mu.
func (t *throttle) accept(addr netip.Prefix, role Role) {
	if role != Visitor {
		t.accepted[role] = putBounded(t.accepted[role], addr, struct{}{})
	}
}

// putBounded sets an entry of a table, which may be nil, and returns the table. A full
// table drops an entry at random, so that a caller cannot choose which.
func putBounded[V any](table map[netip.Prefix]V, addr netip.Prefix, value V) map[netip.Prefix]V {
	if table == nil {
		table = map[netip.Prefix]V{}
	}
	if _, present := table[addr]; !present && len(table) >= maxAddresses {
		for other := range table {
			delete(table, other)
			break
		}
	}
	table[addr] = value
	return table
}
