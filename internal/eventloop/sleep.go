package eventloop

import (
	"runtime"
	"runtime/metrics"
	"time"
)

// A goroutine that blocks in a system call is woken soonest, but keeps its processor. Go looks at
// the other sockets of the process only on a processor that has nothing to do, or else every 10 ms.
// So the loop blocks only briefly, and only while another processor is free. Otherwise it parks,
// like any goroutine that waits for a socket.
const (
	maxBlock      = 5 * time.Millisecond
	checkInterval = time.Millisecond // between two looks at the processors
)

// A waitMode says how the poller waits for events.
type waitMode uint8

const (
	atOnce   waitMode = iota // it does not wait
	blocking                 // for up to maxBlock
	parking
)

// A sleeper chooses how the loop waits. Only the goroutine that runs the loop uses it.
type sleeper struct {
	started   time.Time
	nextCheck time.Duration // since started
	running   [1]metrics.Sample
	crowded   bool // no processor was free at the latest check
	parked    bool // the loop has parked, and has not yielded since
	quiet     bool // the latest wait blocked in vain
}

func newSleeper() *sleeper {
	return &sleeper{started: time.Now(), running: [1]metrics.Sample{{Name: "/sched/goroutines/running:goroutines"}}}
}

// wait returns p's events. Idle says that the loop has nothing else to do, and shared that some
// tasks have left it, and may need its processor.
func (s *sleeper) wait(p *poller, idle, shared bool) []event {
	mode, checked := atOnce, s.check()
	switch {
	case idle && (s.crowded || s.quiet || shared):
		mode = parking
	case idle:
		mode = blocking
	case checked && s.crowded: // A loop that is never idle must let Go look too.
		p.interrupt()
		mode = parking
	}
	if s.parked && !s.crowded && mode != parking {
		s.parked = false
		runtime.Gosched() // This thread was the one that watched Go's sockets. Yielding has another do that.
	}
	events := p.wait(mode)
	s.parked = s.parked || mode == parking
	s.quiet = mode == blocking && len(events) == 0
	return events
}

// check updates s.crowded if that is due, and reports whether it was.
func (s *sleeper) check() bool {
	now := time.Since(s.started)
	if now < s.nextCheck {
		return false
	}
	s.nextCheck = now + checkInterval
	metrics.Read(s.running[:])
	s.crowded = s.running[0].Value.Uint64() >= uint64(runtime.GOMAXPROCS(0))
	return true
}
