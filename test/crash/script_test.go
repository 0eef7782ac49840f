package crash_test

import (
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/allocator"
)

func TestKillMakesAScriptGiveNoIDTwice(t *testing.T) {
	t.Parallel()
	allocator.Race(t, *kills, testkit.StartRESP(t))
}
