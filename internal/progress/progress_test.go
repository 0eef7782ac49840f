package progress

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestLogGetsAPlainLineEveryFewSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		m := Start(&out, "backup", 1000, nil)
		_, _ = m.Write(make([]byte, 250))
		time.Sleep(6 * time.Second)
		m.Add(750)
		time.Sleep(6 * time.Second)
		m.Stop()
		const want = "backup: 250 B of 1000 B (25%), 50 B/s\nbackup: 1000 B of 1000 B (100%), 100 B/s\n"
		if out.String() != want {
			t.Errorf("got %q, want %q", out.String(), want)
		}
	})
}

func TestTerminalGetsOneLineThatIsRewrittenAndCleared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		m := start(&out, true, "a", 0, func() string { return "b" })
		m.Add(20)
		time.Sleep(500 * time.Millisecond)
		m.Stop()
		want := "\ra: 20 B, 100 B/s, b\ra: 20 B, 50 B/s, b \r" + strings.Repeat(" ", 19) + "\r"
		if out.String() != want {
			t.Errorf("got %q, want %q", out.String(), want)
		}
	})
}
