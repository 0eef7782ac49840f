package jetlog

import (
	"log/slog"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

const testCluster = 7

// connect returns a log that is bound to the stream at addr, and creates that if need be.
func connect(t *testing.T, addr string) *Log {
	t.Helper()
	l, err := Connect(t.Context(), Config{URL: "nats://" + addr, Name: "test", Replicas: 1, Logger: slog.New(slog.DiscardHandler)})
	testkit.Must(t, err)
	t.Cleanup(l.Close)
	info, err := l.Create(t.Context(), testCluster, "")
	testkit.Must(t, err)
	l.Bind(info)
	return l
}
