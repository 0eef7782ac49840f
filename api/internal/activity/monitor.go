package activity

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxBacklog is the most bytes that may wait for one monitor.
	maxBacklog = 8 << 20
	// lineOverhead is the memory of a waiting line, besides its text.
	lineOverhead = 32
)

// Monitors passes commands on to the clients that have sent MONITOR.
type Monitors struct {
	count   atomic.Int32 // of all
	secrets atomic.Pointer[[]secret]

	mu  sync.Mutex // guards all, and the queue of each
	all map[*Monitor]struct{}
}

// A Monitor is the lines that wait for one client.
type Monitor struct {
	monitors     *Monitors
	wake, hangUp func()

	lines   []string
	backlog int // bytes of lines, and of those that Drain is sending
}

// Open starts a monitor. It calls wake when there are lines to Drain. If too many are waiting, it
// closes itself and calls hangUp. Neither function may block.
func (ms *Monitors) Open(wake, hangUp func()) *Monitor {
	m := &Monitor{monitors: ms, wake: wake, hangUp: hangUp}
	ms.mu.Lock()
	defer ms.mu.Unlock()
	if ms.all == nil {
		ms.all = map[*Monitor]struct{}{}
	}
	ms.all[m] = struct{}{}
	ms.count.Store(int32(len(ms.all)))
	return m
}

// Active reports whether there is any monitor.
func (ms *Monitors) Active() bool { return ms.count.Load() > 0 }

// Show passes a command on. Source is the client's address, or "lua". Do not show a command that
// was refused, because it may be a mistyped AUTH.
func (ms *Monitors) Show(database int, source string, args [][]byte) {
	if ms.Active() {
		ms.ShowQuoted(database, source, ms.Quote(args))
	}
}

// ShowQuoted is Show for a result of Quote.
func (ms *Monitors) ShowQuoted(database int, source, quoted string) {
	now := time.Now().UnixMicro()
	line := fmt.Sprintf("%d.%06d [%d %s] %s", now/1e6, now%1e6, database, source, quoted)
	ms.mu.Lock()
	defer ms.mu.Unlock()
	for m := range ms.all {
		m.backlog += lineOverhead + len(line)
		if m.backlog > maxBacklog {
			m.close()
			m.hangUp()
			continue
		}
		m.lines = append(m.lines, line)
		if len(m.lines) == 1 {
			m.wake()
		}
	}
}

// Drain calls send with each waiting line. Send may block.
func (m *Monitor) Drain(send func(line string)) {
	m.monitors.mu.Lock()
	lines, size := m.lines, m.backlog
	m.lines = nil
	m.monitors.mu.Unlock()
	for _, line := range lines {
		send(line)
	}
	m.monitors.mu.Lock()
	defer m.monitors.mu.Unlock()
	m.backlog -= size
}

// Close ends the monitor. Repeating it is harmless.
func (m *Monitor) Close() {
	m.monitors.mu.Lock()
	defer m.monitors.mu.Unlock()
	m.close()
}

func (m *Monitor) close() {
	m.lines = nil
	delete(m.monitors.all, m)
	m.monitors.count.Store(int32(len(m.monitors.all)))
}
