package testkit

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

// waitLimit bounds every wait. It is long because only a failing test reaches it.
const waitLimit = time.Minute

// Process is a child program whose output is kept. On Linux it dies with its parent.
type Process struct {
	PID int

	cmd    *exec.Cmd
	output output
	exited chan struct{}
	err    error // of the exit; set before exited is closed
}

// Spawn starts a program. The program inherits the environment without the BITFIELD_
// variables, so that a developer's own settings stay out of tests.
func Spawn(program string, args ...string) (*Process, error) {
	p := &Process{cmd: exec.Command(program, args...), exited: make(chan struct{})}
	p.output.grew = make(chan struct{}, 1)
	p.cmd.Stdout, p.cmd.Stderr = &p.output, &p.output
	p.cmd.SysProcAttr = dieWithParent()
	// The race detector otherwise sleeps for a second at each exit.
	p.cmd.Env = []string{"GORACE=atexit_sleep_ms=0"}
	for _, v := range os.Environ() {
		if !strings.HasPrefix(v, "BITFIELD_") {
			p.cmd.Env = append(p.cmd.Env, v)
		}
	}

	started := make(chan error)
	go func() {
		// Linux kills the child when the thread that started it ends, so this goroutine keeps
		// its thread until the child exits.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := p.cmd.Start()
		started <- err
		if err == nil {
			p.err = p.cmd.Wait()
			close(p.exited)
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	p.PID = p.cmd.Process.Pid
	return p, nil
}

// Output returns what the process has written to stdout and stderr so far.
func (p *Process) Output() string { return p.output.String() }

// Await waits until the output matches pattern, and returns the submatches.
// One goroutine may wait at a time.
func (p *Process) Await(pattern *regexp.Regexp) ([]string, error) {
	timeout := time.After(waitLimit)
	for {
		running := p.Running()
		if m := pattern.FindStringSubmatch(p.Output()); m != nil {
			return m, nil
		}
		if !running {
			return nil, fmt.Errorf("%s ended (%v) without printing %q:\n%s", p.cmd.Path, p.cmd.ProcessState, pattern, p.Output())
		}
		select {
		case <-p.output.grew:
		case <-p.exited:
		case <-timeout:
			return nil, fmt.Errorf("%s did not print %q in %v:\n%s", p.cmd.Path, pattern, waitLimit, p.Output())
		}
	}
}

// Running reports whether the process has yet to exit.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Kill sends SIGKILL and waits for the exit. It is harmless after one.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill()
	<-p.exited
}

// Stop sends SIGTERM and waits for the exit. It fails unless the status is zero.
func (p *Process) Stop() error {
	if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		return fmt.Errorf("stop %s: %w", p.cmd.Path, err)
	}
	return p.Wait()
}

// Wait waits for the exit, killing a process that takes too long. It fails
// unless the status is zero.
func (p *Process) Wait() error {
	overdue := time.AfterFunc(waitLimit, p.Kill)
	defer overdue.Stop()
	<-p.exited
	if p.err != nil {
		return fmt.Errorf("%s: %w\n%s", p.cmd.Path, p.err, p.Output())
	}
	return nil
}

var anonymousMemory = regexp.MustCompile(`RssAnon:\s+(\d+) kB`)

// PrivateMemory returns the resident bytes that no file backs. It needs Linux.
func (p *Process) PrivateMemory() (int64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID))
	if err != nil {
		return 0, err
	}
	m := anonymousMemory.FindSubmatch(status)
	if m == nil {
		return 0, fmt.Errorf("the status of process %d has no RssAnon", p.PID)
	}
	kib, err := strconv.ParseInt(string(m[1]), 10, 64)
	return kib << 10, err
}

// output is a buffer that signals each write.
type output struct {
	grew chan struct{}

	mu  sync.Mutex // guards buf
	buf bytes.Buffer
}

func (o *output) Write(b []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	select {
	case o.grew <- struct{}{}:
	default:
	}
	return o.buf.Write(b)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.String()
}
