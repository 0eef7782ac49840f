package testkit

import (
	"net"
	"testing"
)

func TestFreeAddrIsNotGivenOutTwiceAndCanBeListenedOn(t *testing.T) {
	// Without the reservation, this many random ports would nearly always have a repeat.
	const count = 400
	seen := map[string]bool{}
	var addr string
	for range count {
		var err error
		addr, err = FreeAddr()
		Must(t, err)
		if seen[addr] {
			t.Fatalf("%s was given out twice", addr)
		}
		seen[addr] = true
	}
	l, err := net.Listen("tcp", addr)
	Must(t, err)
	Must(t, l.Close())
}
