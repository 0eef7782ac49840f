package resp

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/eventloop"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

// withoutWatchdog makes a test pass only if all work leaves the loop by itself.
func withoutWatchdog(l *limits) { l.turn = time.Hour }

func TestTheOptionChoosesTheDriver(t *testing.T) {
	f := setup(t, Options{})
	f.dial().say("PING\r\n", "+PONG\r\n")
	if onLoop := f.clientsByID()[0].task != nil; onLoop == testkit.OnGoroutines() {
		t.Errorf("on the event loop: %v", onLoop)
	}
}

func TestOneClientCannotStallTheOthers(t *testing.T) {
	huge := strings.Repeat("x", 4<<20)
	for name, misbehave := range map[string]func(p *peer){
		"a half-sent command":       func(p *peer) { p.say("PING\r\n*2\r\n$3\r\nGET\r\n$1", "+PONG\r\n") },
		"a half-sent huge value":    func(p *peer) { p.say(array("SET", "huge", huge)[:len(huge)], "") },
		"a half-sent huge argument": func(p *peer) { p.say(array("ECHO", huge)[:len(huge)], "") },
		"an unread huge reply": func(p *peer) {
			p.say(array("SET", "huge", huge), okay)
			p.say(strings.Repeat("GET huge\r\n", 16), "$")
		},
		"many unread short replies": func(p *peer) { p.say(strings.Repeat(array("ECHO", huge[:1000]), 20_000), "$") },
		"a pipeline without end": func(p *peer) {
			go func() { _, _ = io.Copy(io.Discard, p.conn) }()
			go func() {
				for err := error(nil); err == nil; {
					_, err = io.WriteString(p.conn, strings.Repeat("GETBIT k 1\r\nINCR other\r\n", 1000))
				}
			}()
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := setup(t, Options{}, withoutWatchdog)
			misbehave(f.dial())
			p := f.dial()
			for i := range 20 {
				p.say("INCR k\r\nSTRLEN missing\r\n", fmt.Sprintf(":%d\r\n:0\r\n", i+1))
			}
		})
	}
}

func TestAScriptCannotStallTheOthers(t *testing.T) {
	f := setup(t, Options{}, withoutWatchdog)
	scripter, monitor, p := f.dial(), f.dial(), f.dial()
	scripter.say(array("EVAL", "while ARGV[1] do end", "0"), "$-1\r\n") // Compiling would leave the loop anyway.
	monitor.say("MONITOR\r\n", okay)
	scripter.say(array("EVAL", "while ARGV[1] do end", "0", "endless"), "")
	monitor.readThrough(`"endless"`)
	p.say("INCR k\r\n", ":1\r\n")
	f.must(scripter.conn.SetReadDeadline(time.Now().Add(10 * time.Millisecond)))
	if _, err := scripter.Peek(1); err == nil {
		t.Error("the write was answered only after the script had been stopped")
	}
	f.abort()
}

// leaves runs lines as one pipeline, and reports whether their client has left the loop for them.
func (f *fixture) leaves(loop *eventloop.Loop, lines string) bool {
	left := make(chan bool)
	loop.Go(func(task *eventloop.Task) {
		socket, _ := net.Pipe()
		c := newClient(f.Server, socket, task, 0)
		var replies bytes.Buffer
		c.out.out = &replies
		for line := range strings.SplitSeq(lines, ";") {
			args, _ := command.Split([]byte(line))
			c.dispatch(args)
		}
		c.runPipeline()
		if _ = c.out.flush(); replies.Len() == 0 || replies.Bytes()[0] == '-' {
			f.Errorf("%.60s got %.100q", lines, &replies)
		}
		hasLeft := !task.OnLoop()
		c.close()
		left <- hasLeft
	})
	return <-left
}

func TestOnlyShortWorkOnCachedDataRunsOnTheLoop(t *testing.T) {
	t.Parallel()
	f, dir := &fixture{T: t}, t.TempDir()
	st, err := store.Open(store.Options{Dir: dir})
	f.must(err)
	for name, size := range map[string]int{"k": 8, "page": 4000, "large": 1 << 20} {
		f.must(st.Do(t.Context(), &store.Set{Key: mustParseKey(f, name), Data: store.Bytes(testkit.Noise(1, size))}))
	}
	f.must(st.Close())
	st, err = store.Open(store.Options{Dir: dir}) // Now nothing is cached.
	f.must(err)
	defer st.Close()
	f.Server = New(st, Options{})
	loop, err := eventloop.New(time.Hour)
	f.must(err)
	defer loop.Close()

	const script = `EVAL "for i = 1, ARGV[1] do end return redis.call('GETBIT', KEYS[1], 0)" 1 `
	for _, c := range []struct {
		lines string
		want  bool
	}{
		{"GET k", true}, // a cold key
		{"GET k", false},
		{"PING;SELECT 0;BITFIELD k INCRBY u8 0 1;BITCOUNT k;TTL k", false},
		{"WATCH k;MULTI;SETBIT k 1 1;EXEC", false},
		{"WATCH other", true},
		{"STRLEN page;STRLEN large", true},
		{"GET page", true}, // a cold chunk of a cached key
		{"GETBIT large 4000000", true},
		{"GETBIT large 4000000", false},
		{"BITPOS large 0 900000", true},
		{"GETRANGE large 500000 500001", true},
		{"BITFIELD_RO k" + strings.Repeat(" GET u8 0", 200), true},
		{"EXISTS" + strings.Repeat(" k", 3000), true},
		{"MULTI;EXISTS" + strings.Repeat(" k", 5000), true},
		{"KEYS *", true},
		{"MULTI;SCAN 0;EXEC", true},
		{"SAVE", true},
		{"INFO", true},
		{script + "k 1", true}, // It is compiled.
		{script + "k 1", false},
		{script + "k 1;" + script + "k 1", false},
		{script + "k 1;PING;" + script + "k 1", true},
		{script + "cold 1", true},
		{script + "k 100000", true},
		{`EVAL "redis.log(redis.LOG_DEBUG, '')" 0`, true},
		{`EVAL "redis.log(redis.LOG_DEBUG, '')" 0`, true},
	} {
		if got := f.leaves(loop, c.lines); got != c.want {
			t.Errorf("%.90s left the loop: %v", c.lines, got)
		}
	}
}

func TestInputThatWasReadAheadRunsOffTheLoop(t *testing.T) {
	f := setup(t, Options{})
	loop, err := eventloop.New(time.Hour)
	f.must(err)
	defer loop.Close()
	loop.Go(func(task *eventloop.Task) {
		socket, _ := net.Pipe()
		c := newClient(f.Server, socket, task, 0)
		defer c.close()
		c.conn.ahead = [][]byte{[]byte("PING\r\n")}
		if _, err := c.in.next(); err != nil || task.OnLoop() {
			t.Errorf("got %v; on the loop: %v", err, task.OnLoop())
		}
	})
}
