package activity

import "sync"

// An Outcome is how a command ended.
type Outcome uint8

// The outcomes.
const (
	Succeeded Outcome = iota
	Failed            // it ran, and its reply is an error
	Rejected          // it was refused before it could run
)

// OutcomeOf returns the outcome of a command that ran.
func OutcomeOf(err error) Outcome {
	if err != nil {
		return Failed
	}
	return Succeeded
}

// Lookups counts the keys that commands have read, by whether they existed.
type Lookups struct{ Hits, Misses int64 }

// CommandCounts are the counts of one command. Calls includes Failed, but not Rejected.
type CommandCounts struct {
	Name                    string
	Calls, Failed, Rejected int64
}

// Totals are the counts of some commands.
type Totals struct {
	Lookups
	Commands []CommandCounts // in no order
}

// command searches a list, which is faster than a map for the few commands that a client uses.
func (t *Totals) command(name string) *CommandCounts {
	for i := range t.Commands {
		if t.Commands[i].Name == name {
			return &t.Commands[i]
		}
	}
	t.Commands = append(t.Commands, CommandCounts{Name: name})
	return &t.Commands[len(t.Commands)-1]
}

// Count counts one command. Its name must come from a table of commands, and not from a client.
func (t *Totals) Count(name string, outcome Outcome, lookups Lookups) {
	counts := t.command(name)
	switch outcome {
	case Rejected:
		counts.Rejected++
	case Failed:
		counts.Failed++
		counts.Calls++
	default:
		counts.Calls++
	}
	t.Hits += lookups.Hits
	t.Misses += lookups.Misses
}

func (t *Totals) add(other *Totals) {
	t.Hits += other.Hits
	t.Misses += other.Misses
	for _, counts := range other.Commands {
		sum := t.command(counts.Name)
		sum.Calls += counts.Calls
		sum.Failed += counts.Failed
		sum.Rejected += counts.Rejected
	}
}

// A Counter counts commands. Each connection has its own, so that nobody waits for its lock.
type Counter struct {
	mu     sync.Mutex
	totals Totals
}

// Count is [Totals.Count].
func (c *Counter) Count(name string, outcome Outcome, lookups Lookups) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.totals.Count(name, outcome, lookups)
}

// Add counts commands that were counted elsewhere first.
func (c *Counter) Add(more *Totals) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.totals.add(more)
}

func (c *Counter) addTo(sum *Totals) {
	c.mu.Lock()
	defer c.mu.Unlock()
	sum.add(&c.totals)
}

// Stats adds up the counters.
type Stats struct {
	// Shared counts the commands that belong to no connection.
	Shared Counter

	mu     sync.Mutex // guards the rest
	open   map[*Counter]struct{}
	closed Totals
}

// Add includes c in the totals. Call Retire when it has counted its last command.
func (s *Stats) Add(c *Counter) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == nil {
		s.open = map[*Counter]struct{}{}
	}
	s.open[c] = struct{}{}
}

// Retire keeps c's counts, and forgets c.
func (s *Stats) Retire(c *Counter) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.open, c)
	c.addTo(&s.closed)
}

// Totals returns the sum of all counters.
func (s *Stats) Totals() Totals {
	var sum Totals
	s.Shared.addTo(&sum)
	s.mu.Lock()
	defer s.mu.Unlock()
	sum.add(&s.closed)
	for c := range s.open {
		c.addTo(&sum)
	}
	return sum
}
