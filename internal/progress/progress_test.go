package progress

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dustin/go-humanize"
)

func TestLogGetsAPlainLineEveryFewSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		m := Start(&out, "backup", 1000, nil)
		_, _ = m.Write(make([]byte, 250))
		time.Sleep(6 * time.Second)
		m.Add(750)
		time.Sleep(6 * time.Second)
		m.Await("waiting")
		time.Sleep(4 * time.Second)
		m.Stop()
		const want = "backup: 250 B of 1000 B (25%), 50 B/s\nbackup: 1000 B of 1000 B (100%), 100 B/s\nbackup: waiting (15s in all)\n"
		if out.String() != want {
			t.Errorf("got %q, want %q", out.String(), want)
		}
	})
}

func TestTerminalGetsOneLineThatIsRewrittenAndCleared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		m := start(&out, true, &Meter{label: "a", amount: size, detail: func() string { return "b" }})
		m.Add(20)
		time.Sleep(500 * time.Millisecond)
		m.Stop()
		want := "\ra: 20 B, 100 B/s, b\ra: 20 B, 50 B/s, b \r" + strings.Repeat(" ", 19) + "\r"
		if out.String() != want {
			t.Errorf("got %q, want %q", out.String(), want)
		}
	})
}

func TestTerminalGetsABarIfTheTotalIsKnown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		m := start(&out, true, &Meter{label: "ids", total: 4000, amount: humanize.Comma})
		m.Add(1000)
		time.Sleep(300 * time.Millisecond)
		m.Stop()
		if want := "\rids: [####            ] 1,000 of 4,000 (25%), 5,000/s\r"; !strings.HasPrefix(out.String(), want) {
			t.Errorf("got %q, want %q", out.String(), want)
		}
	})
}
