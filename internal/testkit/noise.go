package testkit

import (
	"encoding/binary"
	"math/rand/v2"
)

// Noise returns size random bytes. The same seed always gives the same bytes.
func Noise(seed int64, size int) []byte {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], uint64(seed))
	b := make([]byte, size)
	_, _ = rand.NewChaCha8(key).Read(b) // it cannot fail
	return b
}
