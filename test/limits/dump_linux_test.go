package limits_test

import (
	"strings"
	"testing"

	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func TestLongestValueIsDumpedAndRestoredInLittleMemory(t *testing.T) {
	s := startCapped(t, 64<<20)
	// The port streams the first payload. It holds the second, which is just under half a MiB.
	for _, bit := range []string{"4294967295", "340000000"} {
		wire.Reply(t, s, "DEL", "k", "copy")
		wire.Reply(t, s, "SETBIT", "k", bit, "1")
		_, payload, _ := strings.Cut(strings.TrimSuffix(wire.Reply(t, s, "DUMP", "k"), "\r\n"), "\r\n")
		check.Equal(t, wire.Reply(t, s, "RESTORE", "copy", "0", payload), "+OK\r\n")
		check.Equal(t, wire.Reply(t, s, "BITPOS", "copy", "1"), ":"+bit+"\r\n")
	}
}
