package importer

import (
	"crypto/sha256"
	"sync"
)

// A keySet holds the keys that Redis has listed, so that each is counted and copied once.
// It keeps digests, so its memory does not depend on the length of the names.
type keySet struct {
	mu       sync.Mutex
	states   map[digest]keyState
	expiring int64 // how many of the states are expiring
}

type digest [16]byte

type keyState struct {
	claimed  bool // the key is being copied, or has an outcome
	expiring bool // the key was seen with an expiry
}

func newKeySet() *keySet { return &keySet{states: map[digest]keyState{}} }

// update adds key if it is new, and lets change edit its state under the lock.
func (s *keySet) update(key string, change func(*keyState)) {
	sum := sha256.Sum256([]byte(key))
	d := digest(sum[:])
	s.mu.Lock()
	defer s.mu.Unlock()
	state := s.states[d]
	change(&state)
	s.states[d] = state
}

// add adds a key, and notes whether it has an expiry.
func (s *keySet) add(key string, expiring bool) {
	s.update(key, func(state *keyState) {
		if expiring && !state.expiring {
			state.expiring = true
			s.expiring++
		}
	})
}

// claim adds a key, and reports whether the caller is the one to copy it.
func (s *keySet) claim(key string) (first bool) {
	s.update(key, func(state *keyState) { first, state.claimed = !state.claimed, true })
	return first
}

// release lets a key that has vanished be claimed again, in case it comes back.
func (s *keySet) release(key string) {
	s.update(key, func(state *keyState) { state.claimed = false })
}

func (s *keySet) count() keyCount {
	s.mu.Lock()
	defer s.mu.Unlock()
	n := int64(len(s.states))
	return keyCount{keys: n, lasting: n - s.expiring}
}
