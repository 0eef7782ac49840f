package store

import (
	"math/bits"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// A census counts keys and their expiries.
type census struct {
	keys, expiring int64
	high, low      uint64 // sum of the expiry times, in 128 bits
}

func (n *census) code(c *wire.Codec) {
	wire.Uint(c, &n.keys)
	wire.Uint(c, &n.expiring)
	wire.Uint(c, &n.high)
	wire.Uint(c, &n.low)
}

// add counts a key in, with sign 1, or out, with sign -1.
func (n *census) add(expiresAt, sign int64) {
	if n.keys += sign; expiresAt == 0 {
		return
	}
	n.expiring += sign
	term := sign * expiresAt
	var carry uint64
	n.low, carry = bits.Add64(n.low, uint64(term), 0)
	n.high += uint64(term>>63) + carry
}

// CountKeys counts the keys from ParseKey. One that has expired counts until it
// is read or freed, for about a second.
type CountKeys struct {
	Keys     int64
	Expiring int64 // how many of them have an expiry
	MeanTTL  int64 // of those, in milliseconds
}

func (*CountKeys) role() role { return reads }

func (k *CountKeys) run(tx *txn) error {
	n := tx.state.census
	*k = CountKeys{Keys: n.keys, Expiring: n.expiring}
	if n.expiring > 0 {
		mean, _ := bits.Div64(n.high, n.low, uint64(n.expiring))
		k.MeanTTL = max(int64(mean)-tx.now, 0)
	}
	return nil
}
