package progress

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"
)

const (
	terminalInterval = 200 * time.Millisecond
	plainInterval    = 5 * time.Second
	barWidth         = 16
)

// Meter counts bytes or other things, and shows the count: on a terminal as one line that it
// rewrites, and elsewhere as a line every few seconds. Quick work shows nothing.
type Meter struct {
	label  string
	total  int64
	detail func() string
	amount func(int64) string
	done   atomic.Int64
	note   atomic.Pointer[string]

	stop, stopped chan struct{}
}

// Start shows a meter on w, which nothing else may write to until Stop. total
// is 0 if it is unknown. detail, if not nil, gives a few words to end the line,
// and is called from another goroutine.
func Start(w io.Writer, label string, total int64, detail func() string) *Meter {
	return start(w, IsTerminal(w), &Meter{label: label, total: total, detail: detail, amount: size})
}

// StartCount is Start for things other than bytes.
func StartCount(w io.Writer, label string, total int64) *Meter {
	return start(w, IsTerminal(w), &Meter{label: label, total: total, amount: humanize.Comma})
}

func size(bytes int64) string { return humanize.IBytes(uint64(bytes)) }

func start(w io.Writer, terminal bool, m *Meter) *Meter {
	m.stop, m.stopped = make(chan struct{}), make(chan struct{})
	go m.show(w, terminal)
	return m
}

// Add counts n more, or takes some back. It is safe in any goroutine.
func (m *Meter) Add(n int64) { m.done.Add(n) }

// Write counts the bytes of b, for use with io.TeeReader and io.MultiWriter.
func (m *Meter) Write(b []byte) (int, error) {
	m.Add(int64(len(b)))
	return len(b), nil
}

// Await replaces the figures with note, for a wait after the counted work. It is safe in any
// goroutine.
func (m *Meter) Await(note string) { m.note.Store(&note) }

// Stop ends the display, and clears its line on a terminal. Call it once.
func (m *Meter) Stop() {
	close(m.stop)
	<-m.stopped
}

func (m *Meter) show(w io.Writer, terminal bool) {
	defer close(m.stopped)
	interval := plainInterval
	if terminal {
		interval = terminalInterval
	}
	// Spaces erase the last line, as not every console knows escape codes.
	width := 0
	for began, tick := time.Now(), time.Tick(interval); ; {
		select {
		case <-tick:
			line := m.line(time.Since(began), terminal)
			if terminal {
				width = max(width, len(line))
				_, _ = fmt.Fprintf(w, "\r%-*s", width, line)
			} else {
				_, _ = fmt.Fprintln(w, line)
			}
		case <-m.stop:
			if width > 0 {
				_, _ = fmt.Fprintf(w, "\r%s\r", strings.Repeat(" ", width))
			}
			return
		}
	}
}

func (m *Meter) line(elapsed time.Duration, terminal bool) string {
	done := max(m.done.Load(), 0)
	line := m.label + ": "
	if note := m.note.Load(); note != nil {
		return fmt.Sprintf("%s%s (%v in all)", line, *note, elapsed.Round(time.Second))
	}
	if m.total > 0 {
		percent := min(done, m.total) * 100 / m.total
		// A bar and a detail together would wrap on a terminal of 80 columns.
		if terminal && m.detail == nil {
			line += fmt.Sprintf("[%-*s] ", barWidth, strings.Repeat("#", int(percent)*barWidth/100))
		}
		line += fmt.Sprintf("%s of %s (%d%%)", m.amount(done), m.amount(m.total), percent)
	} else {
		line += m.amount(done)
	}
	line += ", " + m.amount(int64(float64(done)/elapsed.Seconds())) + "/s"
	if m.detail != nil {
		line += ", " + m.detail()
	}
	return line
}

// IsTerminal reports whether w is a terminal, or another character device.
func IsTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := f.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}
