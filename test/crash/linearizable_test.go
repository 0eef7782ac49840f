package crash_test

import (
	"testing"

	"github.com/anishathalye/porcupine"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/linear"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func TestHistoryOverBothPortsIsLinearizableAcrossRestarts(t *testing.T) {
	testkit.NeedSignals(t)
	t.Parallel()
	s := testkit.StartRESP(t)
	h := linear.Start(t, 6, s)
	for round := range *kills {
		h.Advance(200)
		if round%2 == 1 {
			check.Equal(t, wire.Reply(t, s, "SAVE"), "+OK\r\n") // a checkpoint under load
			h.Advance(50)
		}
		if round%3 == 2 {
			s.Stop()
		}
		s.Restart()
		h.ResolvePending()
	}
	h.Advance(200)
	h.Verify()

	t.Run("but not with one stale read", func(t *testing.T) {
		check.Equal(t, h.CheckWithStaleRead(), porcupine.Illegal)
	})
}
