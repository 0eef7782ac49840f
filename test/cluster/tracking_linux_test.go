package cluster_test

import (
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func TestWriteThroughAnotherNodeInvalidatesACachedKey(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	reader, writer := wire.Dial(t, c.node().RESPAddr), c.node()
	_, err := reader.Exchange("HELLO 3\r\nCLIENT TRACKING ON\r\nBITCOUNT k\r\n", 3)
	testkit.Must(t, err)
	wantPush := func(keys string) {
		t.Helper()
		pushes, err := reader.Exchange("", 1)
		testkit.Must(t, err)
		check.Equal(t, pushes[0].String(), ">2\r\n$10\r\ninvalidate\r\n"+keys)
	}
	wire.Reply(t, writer, "SETBIT", "k", "7", "1")
	wantPush(wire.Multibulk("k"))
	wire.Reply(t, writer, "FLUSHALL")
	wantPush("_\r\n")
}
