package powercut_test

import (
	"bufio"
	"cmp"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

// untraced lists frequent calls that change no file. Every other call is traced.
const untraced = "read,pread64,futex,nanosleep,sched_yield,epoll_pwait,epoll_ctl,madvise," +
	"getpid,gettid,tgkill,rt_sigaction,rt_sigprocmask,rt_sigreturn,sigaltstack"

// A tracee is a program that runs under strace. Its Process is the program itself.
type tracee struct {
	*testkit.Process
	output string
}

func startTraced(t *testing.T, command ...string) tracee {
	t.Helper()
	strace := testkit.Need(t, "strace")
	testkit.NeedLibrary(t, "the permission to trace a process", strace, "-o", os.DevNull, "true")
	output := filepath.Join(t.TempDir(), "trace")
	// Strings are whole and in hex, and each descriptor is followed by its path.
	args := []string{"-D", "-f", "--seccomp-bpf", "-qq", "-y", "-xx", "-s", "16777216",
		"-e", "signal=none", "-e", "trace=!" + untraced, "-o", output}
	return tracee{testkit.StartProgram(t, strace, append(args, command...)...), output}
}

// calls waits for the program to succeed, and returns its system calls. strace shares the
// program's stderr, so the wait lasts until the trace is complete.
func (p tracee) calls(t *testing.T) []call {
	t.Helper()
	testkit.Must(t, p.Wait())
	calls, err := readTrace(p.output)
	testkit.Must(t, err)
	testkit.Must(t, os.Remove(p.output))
	return calls
}

// A call is one system call, as strace prints it.
type call struct {
	name   string
	args   []string
	result int64 // negative if the call failed or never returned

	// The numbers of the lines on which it began and returned. They differ if another
	// thread made a call meanwhile.
	began, returned int
}

// readTrace returns the calls in a trace, in the order in which they began.
func readTrace(path string) (calls []call, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	type firstHalf struct {
		text string
		line int
	}
	unfinished := map[string]firstHalf{} // by thread
	lines := bufio.NewScanner(f)
	lines.Buffer(nil, 1<<27)
	for line := 0; lines.Scan(); line++ {
		thread, text, _ := strings.Cut(lines.Text(), " ")
		text = strings.TrimLeft(text, " ")
		if begun, ok := strings.CutSuffix(text, " <unfinished ...>"); ok {
			unfinished[thread] = firstHalf{begun, line}
			continue
		}
		if strings.HasSuffix(text, " <detached ...>") { // The process exited during the call.
			continue
		}
		began := line
		if strings.HasPrefix(text, "<... ") {
			_, rest, _ := strings.Cut(text, " resumed>")
			text, began = unfinished[thread].text+rest, unfinished[thread].line
		}
		c, err := parseCall(text)
		if err != nil {
			return nil, err
		}
		c.began, c.returned = began, line
		calls = append(calls, c)
	}
	slices.SortFunc(calls, func(a, b call) int { return cmp.Compare(a.began, b.began) })
	return calls, lines.Err()
}

// parseCall splits a structure's fields as if they were arguments, since no modelled call
// has an argument that matters after a structure.
func parseCall(text string) (call, error) {
	open, equals := strings.IndexByte(text, '('), strings.LastIndex(text, " = ")
	if open < 0 || equals < open {
		return call{}, fmt.Errorf("strace printed %.200q, which is not a call", text)
	}
	args := strings.TrimSuffix(strings.TrimRight(text[open+1:equals], " "), ")")
	return call{name: text[:open], args: strings.Split(args, ", "), result: number(text[equals+len(" = "):])}, nil
}

// number returns the integer or descriptor at the start of text, or -1.
func number(text string) int64 {
	if end := strings.IndexAny(text, " <"); end >= 0 {
		text = text[:end]
	}
	n, err := strconv.ParseInt(text, 0, 64)
	if err != nil {
		return -1
	}
	return n
}

// unescape returns the bytes of a string argument, or the path of a descriptor.
func unescape(arg string) []byte {
	start := strings.Index(arg, `\x`)
	if start < 0 {
		return nil
	}
	digits := make([]byte, 0, len(arg)/2)
	for arg = arg[start:]; strings.HasPrefix(arg, `\x`); arg = arg[4:] {
		digits = append(digits, arg[2], arg[3])
	}
	n, _ := hex.Decode(digits, digits) // strace prints only hex digits there
	return digits[:n]
}

// path returns the path that a directory's descriptor and a name give, in arguments i and i+1.
func (c call) path(i int) string {
	name := string(unescape(c.args[i+1]))
	if filepath.IsAbs(name) {
		return filepath.Clean(name)
	}
	return filepath.Join(string(unescape(c.args[i])), name)
}

// mentions reports whether an argument is a path under root, or a descriptor of one.
func (c call) mentions(root string) bool {
	return slices.ContainsFunc(c.args, func(arg string) bool {
		const longestPath = 4 * 4096
		return len(arg) < longestPath && strings.HasPrefix(string(unescape(arg))+"/", root+"/")
	})
}

var escaped = regexp.MustCompile(`(\\x[0-9a-f]{2})+`)

func (c call) String() string {
	args := escaped.ReplaceAllStringFunc(strings.Join(c.args, ", "), func(s string) string {
		return strings.Trim(fmt.Sprintf("%.200q", unescape(s)), `"`)
	})
	return fmt.Sprintf("%s(%s) = %d", c.name, args, c.result)
}
