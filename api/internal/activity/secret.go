package activity

import (
	"math/rand/v2"
	"slices"
)

// A secret is a token, kept as a rolling hash. A plain search would take longer for a text that
// matches more of the token, and so would help a client to guess it.
type secret struct {
	length int
	hash   uint64
	power  uint64 // hashBase to the power of length
}

var hashBase = rand.Uint64() | 1

// hide has every argument that contains one of the tokens shown as Redacted. It ignores empty tokens.
func (ms *Monitors) hide(tokens ...string) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	var secrets []secret
	if known := ms.secrets.Load(); known != nil {
		secrets = slices.Clone(*known)
	}
	for _, token := range tokens {
		s := secret{length: len(token), power: 1}
		for _, c := range []byte(token) {
			s.hash = s.hash*hashBase + uint64(c)
			s.power *= hashBase
		}
		if token != "" && !slices.Contains(secrets, s) {
			secrets = append(secrets, s)
		}
	}
	ms.secrets.Store(&secrets)
}

// revealsSecret reports whether a secret starts within the first n bytes of text.
func (ms *Monitors) revealsSecret(text []byte, n int) bool {
	secrets := ms.secrets.Load()
	return secrets != nil && slices.ContainsFunc(*secrets, func(s secret) bool {
		return s.isIn(text[:min(len(text), n+s.length-1)])
	})
}

func (s secret) isIn(text []byte) bool {
	var hash uint64
	for i, c := range text {
		hash = hash*hashBase + uint64(c)
		if i >= s.length {
			hash -= s.power * uint64(text[i-s.length])
		}
		if hash == s.hash {
			return true
		}
	}
	return false
}
