package command

import (
	"context"
	"log/slog"
	"strings"

	"github.com/bitfield/bitfield/api/internal/activity"
	"github.com/bitfield/bitfield/store"
)

// A trace keeps only the first so many of these.
const (
	maxShownCalls   = 1000
	maxMessages     = 16
	maxMessageBytes = 1 << 10
)

// A trace is what one run of a script has done besides reading and writing keys. It is reported
// afterwards, because the script may have to run again.
type trace struct {
	counts   activity.Totals
	reads    map[store.Key]struct{}
	shown    []shownCall
	messages []message
}

type shownCall struct {
	database int
	quoted   string
}

type message struct {
	level slog.Level
	text  string
}

// read keeps the keys that a client may cache after call, and returns the memory that this adds.
func (t *trace) read(call *Call) (added int64) {
	const overhead = 48
	call.eachKeyRead(func(key store.Key) {
		if t.reads == nil {
			t.reads = map[store.Key]struct{}{}
		}
		if _, known := t.reads[key]; !known {
			t.reads[key], added = struct{}{}, added+overhead+int64(len(key))
		}
	})
	return added
}

// show keeps a command for the monitors, and returns the memory that it takes.
func (t *trace) show(monitors *activity.Monitors, database int, args [][]byte) int64 {
	if len(t.shown) == maxShownCalls {
		return 0
	}
	quoted := monitors.Quote(args)
	t.shown = append(t.shown, shownCall{database, quoted})
	return int64(len(quoted))
}

// log keeps a message with one of Redis's four levels.
func (t *trace) log(level int, text string) {
	levels := [...]slog.Level{slog.LevelDebug, slog.LevelDebug, slog.LevelInfo, slog.LevelWarn}
	if len(t.messages) < maxMessages {
		t.messages = append(t.messages, message{levels[level], strings.Clone(text[:min(len(text), maxMessageBytes)])})
	}
}

func (t *trace) report(counter *activity.Counter, monitors *activity.Monitors, logger *slog.Logger) {
	counter.Add(&t.counts)
	for _, call := range t.shown {
		monitors.ShowQuoted(call.database, "lua", call.quoted)
	}
	for _, m := range t.messages {
		logger.Log(context.Background(), m.level, "a script logs", "text", m.text)
	}
}
