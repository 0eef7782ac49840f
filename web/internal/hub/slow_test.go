package hub

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"time"
)

// startLargeChange makes a change that is far larger than the kernel's buffers, and returns
// a watcher that has begun to receive it.
func (f *fixture) startLargeChange() (*watcher, io.Reader) {
	f.Helper()
	f.patch(0, "-")
	w := f.resume(f.snapshot())
	f.patch(0, strings.Repeat("a", 3<<20))
	_, message, err := w.ws.Reader(f.ctx)
	f.must(err)
	return w, message
}

// readSlowly reads a message at 400 KB/s until hurry is closed, and then at full speed. It
// applies the message, and returns how many bytes were left when it began to hurry.
func (w *watcher) readSlowly(message io.Reader, hurry <-chan struct{}) (left int64) {
	w.f.Helper()
	var text bytes.Buffer
	for tick, slow := time.Tick(20*time.Millisecond), true; slow; {
		select {
		case <-tick:
			_, err := io.CopyN(&text, message, 8000)
			w.f.must(err)
		case <-hurry:
			slow = false
		}
	}
	left, err := io.Copy(&text, message)
	w.f.must(err)
	_, err = w.Apply(text.Bytes())
	w.f.must(err)
	return left
}

func (w *watcher) expectToBeKept() {
	w.f.Helper()
	w.f.patch(0, "still here")
	w.converge()
}

func TestSlowViewersPingIsAnsweredDuringALargeChange(t *testing.T) {
	f := setup(t)
	w, message := f.startLargeChange()
	answered := make(chan struct{})
	go func() {
		defer close(answered)
		if err := w.ws.Ping(f.ctx); err != nil {
			t.Error(err)
		}
	}()
	if w.readSlowly(message, answered) == 0 {
		t.Error("the pong came only after the change")
	}
	w.expectToBeKept()
}

func TestSlowViewerIsKeptThoughPingsWaitBehindALargeChange(t *testing.T) {
	// The kernel's buffers hold more than the viewer reads in this time, so no pong is punctual.
	const ping = time.Second
	f := setup(t, func(tn *tuning) { tn.ping = ping })
	w, message := f.startLargeChange()
	hurry := make(chan struct{})
	time.AfterFunc(5*ping, func() { close(hurry) })
	w.readSlowly(message, hurry)
	w.expectToBeKept()
}
