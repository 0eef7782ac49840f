package eventloop

import (
	"sync"
	"time"
)

// A Loop runs tasks in turns. It is safe for concurrent use.
//
// A turn is one stretch of a task, or one flush. The goroutine that runs the loop holds no lock
// during a turn, so another can take the loop over. The first one then ends with its turn.
type Loop struct {
	poller   *poller
	sleeper  *sleeper
	patience time.Duration
	watchdog *time.Timer
	tasks    sync.WaitGroup
	stopped  chan struct{}

	mu       sync.Mutex // guards the rest, and the state of every task
	ready    taskQueue
	flusher  Flusher // set while some task waits for a flush
	conns    map[uint64]*Conn
	lastConn uint64
	away     int    // tasks that are running on goroutines of their own
	turn     uint64 // rises as a turn begins and as it ends, so it is odd during one
	watched  uint64 // turn, when the watchdog last looked
	watching bool   // the watchdog is set
	sleeping bool   // the loop waits for its sockets
	closed   bool
}

// A Flusher does the work that tasks have queued with it: see [Task.Await].
type Flusher interface {
	// Flush either does the work, or has another goroutine do it. It calls slow before it waits or
	// takes long, and the loop then goes on without it. Any goroutine may call again later, to ask
	// for another Flush. Both may be called repeatedly.
	Flush(slow, again func())
}

// New starts a loop. Any one turn holds up the other tasks for about twice patience at most, but
// several long turns add up.
func New(patience time.Duration) (*Loop, error) {
	p, err := newPoller()
	if err != nil {
		return nil, err
	}
	l := &Loop{poller: p, sleeper: newSleeper(), patience: patience, stopped: make(chan struct{}), conns: map[uint64]*Conn{}}
	l.watchdog = time.AfterFunc(time.Hour, l.watch)
	l.watchdog.Stop()
	go l.run()
	return l, nil
}

// Close waits for all tasks to return, and stops the loop. Repeating it is harmless.
func (l *Loop) Close() {
	l.tasks.Wait()
	l.mu.Lock()
	l.closed = true
	l.interrupt()
	l.mu.Unlock()
	<-l.stopped
}

// run is the loop. It and the methods that it calls hold the lock, except while they wait and
// during a turn. They return false once this goroutine has to stop.
func (l *Loop) run() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for inCharge := true; inCharge; {
		inCharge = l.poll() &&
			l.runReady() && // The tasks read, and run their commands.
			l.runReady() && // Those that need no flush reply: see Conn.TryWrite.
			l.flush() &&
			l.runReady() // The others reply.
	}
}

// poll wakes the tasks whose sockets are ready. It sleeps if there is nothing else to do.
func (l *Loop) poll() bool {
	if l.closed {
		l.watchdog.Stop()
		l.poller.close()
		close(l.stopped)
		return false
	}
	idle, shared := l.ready.len == 0 && l.flusher == nil, l.away > 0
	l.sleeping = idle
	l.mu.Unlock()
	events := l.sleeper.wait(l.poller, idle, shared)
	l.mu.Lock()
	l.sleeping = false
	for _, e := range events {
		if c := l.conns[e.id()]; c != nil {
			c.notify(e)
		}
	}
	return true
}

// interrupt ends the loop's sleep.
func (l *Loop) interrupt() {
	if l.sleeping {
		l.sleeping = false
		l.poller.interrupt()
	}
}

// runReady gives one turn to each task that is ready now.
func (l *Loop) runReady() bool {
	for range l.ready.len {
		t := l.ready.pop()
		turn := l.beginTurn()
		why, _ := t.resume()
		inCharge := l.endTurn(turn)
		t.paused(why)
		if !inCharge {
			return false
		}
	}
	return true
}

func (l *Loop) flush() bool {
	flusher := l.flusher
	if flusher == nil {
		return true
	}
	l.flusher = nil
	turn := l.beginTurn()
	slow := func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.takeOver(turn)
	}
	again := func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.askForFlush(flusher)
	}
	flusher.Flush(slow, again)
	return l.endTurn(turn)
}

func (l *Loop) askForFlush(f Flusher) {
	l.flusher = f
	l.interrupt()
}

// beginTurn releases the lock.
func (l *Loop) beginTurn() (turn uint64) {
	defer l.mu.Unlock()
	l.setWatchdog()
	l.turn++
	return l.turn
}

// endTurn takes the lock again, and reports whether this goroutine still runs the loop.
func (l *Loop) endTurn(turn uint64) bool {
	l.mu.Lock()
	if l.turn != turn {
		return false
	}
	l.turn++
	return true
}

// takeOver has a new goroutine run the loop, unless the given turn is over.
func (l *Loop) takeOver(turn uint64) {
	if l.turn == turn {
		l.turn++
		go l.run()
	}
}

func (l *Loop) setWatchdog() {
	if !l.watching {
		l.watching = true
		l.watchdog.Reset(l.patience)
	}
}

// watch takes the loop over from a turn that has lasted since the previous look. The watchdog looks
// at intervals, because setting a timer for each turn would wake another thread each time. It
// rests once a whole interval has passed without a turn.
func (l *Loop) watch() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.watching = false
	switch {
	case l.turn != l.watched:
		l.watched = l.turn
		l.setWatchdog()
	case l.turn%2 == 1:
		l.takeOver(l.turn)
	}
}
