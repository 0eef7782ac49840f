package eventloop

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/net/nettest"
	"golang.org/x/sys/unix"

	"github.com/bitfield/bitfield/internal/testkit"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// With so much patience, a test passes only if nothing needs the watchdog.
const never = time.Hour

func newLoop(t *testing.T, patience time.Duration) *Loop {
	l, err := New(patience)
	testkit.Must(t, err)
	t.Cleanup(l.Close)
	return l
}

// connect returns both ends of a new connection.
func connect(t *testing.T, l *Loop) (*Conn, net.Conn) {
	peer, accepted := testkit.SocketPair(t)
	c, err := l.Adopt(accepted)
	testkit.Must(t, err)
	return c, peer
}

// runs returns once the loop has given a new task its turn.
func runs(l *Loop) {
	ran := make(chan struct{})
	l.Go(func(*Task) { close(ran) })
	<-ran
}

type flushFunc func(slow, again func())

func (f flushFunc) Flush(slow, again func()) { f(slow, again) }

func TestAConnOffTheLoopIsLikeAnyOther(t *testing.T) {
	l := newLoop(t, never)
	nettest.TestConn(t, func() (_, _ net.Conn, stop func(), _ error) {
		c, peer := connect(t, l)
		left, done := make(chan struct{}), make(chan struct{})
		c.Go(func() {
			c.Task().Leave()
			close(left)
			<-done
			_ = c.Close()
		})
		<-left
		return c, peer, func() {
			close(done)
			_ = peer.Close()
		}, nil
	})
}

func TestATaskReadsAllThatWasSentBeforeAHangUp(t *testing.T) {
	l := newLoop(t, never)
	for _, size := range []int{0, 1, 511, 512, 513, 1 << 20} {
		c, peer := connect(t, l)
		sent, got := testkit.Noise(1, size), make(chan []byte, 1)
		c.Go(func() {
			all, _ := io.ReadAll(c)
			got <- all
		})
		_, err := peer.Write(sent)
		testkit.Must(t, errors.Join(err, peer.Close()))
		if all := <-got; !slices.Equal(all, sent) {
			t.Errorf("got %d of %d bytes", len(all), size)
		}
	}
}

func TestADeadlineOrCloseEndsAReadOnTheLoop(t *testing.T) {
	l := newLoop(t, never)
	for want, end := range map[error]func(*Conn) error{
		os.ErrDeadlineExceeded: func(c *Conn) error { return c.SetReadDeadline(time.Now().Add(time.Millisecond)) },
		net.ErrClosed:          (*Conn).Close,
	} {
		c, _ := connect(t, l)
		failed := make(chan error, 1)
		c.Go(func() {
			_, err := c.Read(make([]byte, 1))
			failed <- err
		})
		runs(l)
		testkit.Must(t, end(c))
		if err := <-failed; !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestNeitherAnEndlessReaderNorABlockedWriterKeepsTheLoop(t *testing.T) {
	l := newLoop(t, never)
	reader, sender := connect(t, l)
	_, err := sender.Write(make([]byte, 1000))
	testkit.Must(t, err)
	readBeforeOther, ended := make(chan int, 1), make(chan error, 1)
	reader.Go(func() {
		var n int
		l.Go(func(*Task) { readBeforeOther <- n })
		for ; n < 1000; n++ {
			_, _ = reader.Read(make([]byte, 1))
		}
	})
	if n := <-readBeforeOther; n > 1 {
		t.Errorf("a task read %d times before another had its turn", n)
	}

	writer, deaf := connect(t, l)
	writer.Go(func() {
		_, err := writer.Write(make([]byte, 32<<20))
		ended <- err
	})
	runs(l)
	testkit.Must(t, deaf.Close())
	if <-ended == nil {
		t.Error("the write succeeded, although nobody read it")
	}
}

func TestOneFlushServesAllTheTasksOfARound(t *testing.T) {
	l := newLoop(t, never)
	var queued []*Task
	var batches []int
	errOutcome := errors.New("outcome")
	flush := flushFunc(func(_, _ func()) {
		batches = append(batches, len(queued))
		for _, task := range queued {
			task.Finish(errOutcome)
		}
		queued = nil
	})
	var all sync.WaitGroup
	all.Add(10)
	l.Go(func(*Task) { // Tasks that are started within one turn run in one round.
		for range 10 {
			l.Go(func(task *Task) {
				defer all.Done()
				for range 2 {
					if err := task.Await(flush, func() { queued = append(queued, task) }); !errors.Is(err, errOutcome) {
						t.Errorf("got %v", err)
					}
				}
			})
		}
	})
	all.Wait()
	if !slices.Equal(batches, []int{10, 10}) {
		t.Errorf("the batches had %v tasks", batches)
	}
}

func TestAFlushMayAskForAnother(t *testing.T) {
	l, done := newLoop(t, never), make(chan error)
	l.Go(func(task *Task) {
		var flushes int
		done <- task.Await(flushFunc(func(_, again func()) {
			flushes++
			if flushes == 1 {
				go again()
			} else {
				task.Finish(nil)
			}
		}), func() {})
	})
	testkit.Must(t, <-done)
}

func TestTheLoopGoesOnBesideWorkThatBlocks(t *testing.T) {
	inFlush := func(announce bool) func(*Task, func()) {
		return func(task *Task, block func()) {
			_ = task.Await(flushFunc(func(slow, _ func()) {
				if announce {
					slow()
					slow()
				}
				block()
				task.Finish(nil)
			}), func() {})
		}
	}
	for name, c := range map[string]struct {
		patience time.Duration
		work     func(task *Task, block func())
	}{
		"a task that leaves":      {never, func(task *Task, block func()) { task.Leave(); block() }},
		"a flush that says so":    {never, inFlush(true)},
		"a task that stays":       {time.Millisecond, func(_ *Task, block func()) { block() }},
		"a flush that is held up": {time.Millisecond, inFlush(false)},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLoop(t, c.patience)
			conn, peer := connect(t, l)
			blocked, release := make(chan struct{}), make(chan struct{})
			conn.Go(func() {
				for range 3 {
					c.work(conn.Task(), func() {
						blocked <- struct{}{}
						<-release
					})
					conn.Task().Rejoin()
					_, _ = io.CopyN(conn, conn, 1)
				}
			})
			for range 3 {
				<-blocked
				_, err := peer.Write([]byte{7}) // It arrives while the task is elsewhere.
				testkit.Must(t, err)
				runs(l)
				release <- struct{}{}
				_, err = io.ReadFull(peer, make([]byte, 1))
				testkit.Must(t, err)
			}
		})
	}
}

func TestAnIdleLoopSleepsWithoutATimer(t *testing.T) {
	l := newLoop(t, time.Millisecond)
	c, _ := connect(t, l)
	c.Go(func() { _, _ = c.Read(make([]byte, 1)) })
	defer c.Close()
	runs(l)
	for start := time.Now(); time.Since(start) < time.Minute; time.Sleep(time.Millisecond) {
		l.mu.Lock()
		resting := l.sleeping && !l.watching
		l.mu.Unlock()
		if resting {
			return
		}
	}
	t.Error("the loop or its watchdog keeps running")
}

func TestAWrappedConnectionIsLeftAlone(t *testing.T) {
	peer, accepted := testkit.SocketPair(t)
	if _, err := newLoop(t, never).Adopt(struct{ net.Conn }{accepted}); !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("got %v", err)
	}
	_, err := accepted.Write([]byte{1})
	testkit.Must(t, err)
	_, err = io.ReadFull(peer, make([]byte, 1))
	testkit.Must(t, err)
}

func TestUrgentDataHidesNoInput(t *testing.T) {
	l := newLoop(t, never)
	c, peer := connect(t, l)
	raw, err := peer.(*net.TCPConn).SyscallConn()
	testkit.Must(t, err)
	testkit.Must(t, raw.Control(func(fd uintptr) { // The last byte is the urgent one, and is not read.
		testkit.Must(t, unix.Sendto(int(fd), []byte("ab!"), unix.MSG_OOB, nil))
	}))
	_, err = peer.Write([]byte("cd"))
	testkit.Must(t, err)
	runs(l)
	runs(l) // The loop has now had the only events that will come.
	got := make(chan string)
	c.Go(func() {
		buf := make([]byte, 16)
		n, _ := io.ReadAtLeast(c, buf, 4)
		got <- string(buf[:n])
	})
	if text := <-got; text != "abcd" {
		t.Errorf("got %q", text)
	}
}

func TestWithNoProcessorToSpareTheLoopParksAndIsWokenEachTime(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	l := newLoop(t, never)
	c, peer := connect(t, l)
	c.Go(func() { _, _ = io.Copy(c, c) })
	defer c.Close()
	var parked int
	for range 100 {
		_, err := peer.Write([]byte{1})
		testkit.Must(t, err)
		_, err = io.ReadFull(peer, make([]byte, 1))
		testkit.Must(t, err)
		stacks := make([]byte, 1<<16)
		if bytes.Contains(stacks[:runtime.Stack(stacks, true)], []byte("(*parker).park")) {
			parked++
		}
	}
	if parked < 50 {
		t.Errorf("the loop was parked after %d of 100 replies", parked)
	}
}
