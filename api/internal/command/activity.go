package command

import (
	"github.com/bitfield/bitfield/api/internal/activity"
	"github.com/bitfield/bitfield/store"
)

// Track has cache watch the keys that c has read.
func (c *Call) Track(cache *activity.Cache) {
	c.eachKeyRead(func(key store.Key) { cache.Track(key.Name()) })
}

// eachKeyRead visits the keys that a client may cache after c. As in Redis, a command that may
// write has none, even if this call of it only reads.
func (c *Call) eachKeyRead(visit func(store.Key)) {
	if c.spec.Write {
		return
	}
	c.eachCommand(func(cmd store.Command) {
		if key, _ := keyRead(cmd); key != "" {
			visit(key)
		}
	})
}

// lookups returns what a call that has succeeded adds to Redis's keyspace_hits and keyspace_misses.
func (c *Call) lookups() (lookups activity.Lookups) {
	if c.spec.FirstKey == 0 { // This leaves out MEMORY USAGE, as Redis does.
		return lookups
	}
	c.eachCommand(func(cmd store.Command) {
		keys, found := c.countLookups(cmd)
		lookups.Hits += int64(found)
		lookups.Misses += int64(keys - found)
	})
	return lookups
}

// countLookups returns how many keys one of c's commands has read, and how many of them existed.
func (c *Call) countLookups(cmd store.Command) (keys, found int) {
	switch cmd := cmd.(type) {
	case *store.BitOp:
		return len(cmd.Sources), cmd.Found
	case *store.Copy:
		return 1, countIf(cmd.Found)
	case *store.Stat:
		if c.spec.Write { // It only serves the write.
			return 0, 0
		}
	case *store.Bitfield:
		if c.spec.Write && store.Writes(cmd) {
			return 0, 0
		}
	}
	key, exists := keyRead(cmd)
	return countIf(key != ""), countIf(exists)
}

// keyRead returns the key whose state cmd reports, or "" if it is no such command.
func keyRead(cmd store.Command) (key store.Key, exists bool) {
	switch cmd := cmd.(type) {
	case *store.Get:
		return cmd.Key, cmd.Info.Exists
	case *store.Stat:
		return cmd.Key, cmd.Info.Exists
	case *store.Bitfield:
		return cmd.Key, cmd.Found
	case *store.BitCount:
		return cmd.Key, cmd.Found
	case *store.BitPos:
		return cmd.Key, cmd.Found
	}
	return "", false
}

// eachCommand visits the commands of AppendTo, without allocating.
func (c *Call) eachCommand(visit func(store.Command)) {
	if c.get != nil {
		visit(c.get)
	}
	if c.cmd != nil {
		visit(c.cmd)
	}
	for _, cmd := range c.more {
		visit(cmd)
	}
}

func countIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

// Count counts a call that ended with err.
func (c *Call) Count(counter *activity.Counter, err error) {
	var lookups activity.Lookups
	if err == nil {
		lookups = c.lookups()
	}
	counter.Count(c.spec.Name, activity.OutcomeOf(err), lookups)
}
