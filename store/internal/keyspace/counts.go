package keyspace

import (
	"math/bits"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// Counts counts keys and their expiries.
type Counts struct {
	Keys, Expiring int64
	high, low      uint64 // the sum of the expiry times, in 128 bits
}

func (n *Counts) code(c *wire.Codec) {
	wire.Uint(c, &n.Keys)
	wire.Uint(c, &n.Expiring)
	wire.Uint(c, &n.high)
	wire.Uint(c, &n.low)
}

// add counts a key that expires at the given time, or never if that is 0.
func (n *Counts) add(expiresAt int64) { n.adjust(expiresAt, 1) }

// remove undoes add.
func (n *Counts) remove(expiresAt int64) { n.adjust(expiresAt, -1) }

func (n *Counts) adjust(expiresAt, sign int64) {
	n.Keys += sign
	if expiresAt == 0 {
		return
	}
	n.Expiring += sign
	term := sign * expiresAt
	var carry uint64
	n.low, carry = bits.Add64(n.low, uint64(term), 0)
	n.high += uint64(term>>63) + carry
}

// MeanExpiry returns the mean time at which the expiring keys expire, or 0 without any.
func (n Counts) MeanExpiry() int64 {
	if n.Expiring <= 0 {
		return 0
	}
	mean, _ := bits.Div64(n.high, n.low, uint64(n.Expiring))
	return int64(mean)
}
