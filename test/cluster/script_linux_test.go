package cluster_test

import (
	"testing"

	"github.com/bitfield/bitfield/test/internal/allocator"
)

func TestScriptsOnThreeNodesGiveNoIDTwiceThroughKills(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	allocator.Race(t, 3, c.node(), c.node(), c.node())
}
