package testkit

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// These are values for a server's --token and --read-token.
const (
	FullToken = "token-that-may-write"
	ReadToken = "token-that-only-reads"
)

var (
	listening = regexp.MustCompile(`bitfield: listening on (\S+)\n`)
	respAddr  = regexp.MustCompile(`bitfield: Redis protocol on (\S+)\n`)
	crashed   = regexp.MustCompile(`WARNING: DATA RACE|panic|fatal error:`)
)

// Launch starts binary as a server on addr and dir, and returns it, listening,
// with its URL.
func Launch(binary, addr, dir string, args ...string) (*Process, string, error) {
	return Spawner(Spawn).Launch(binary, addr, dir, args...)
}

// A Spawner is Spawn, or something that starts a program in another way.
type Spawner func(program string, args ...string) (*Process, error)

// Launch is the function Launch, through spawn.
func (spawn Spawner) Launch(binary, addr, dir string, args ...string) (*Process, string, error) {
	p, err := spawn(binary, append([]string{"serve", "--addr", addr, "--data-dir", dir}, args...)...)
	if err != nil {
		return nil, "", err
	}
	url, err := p.AwaitURL()
	if err != nil {
		p.Kill()
		return nil, "", err
	}
	return p, url, nil
}

// AwaitURL waits until a bitfield server is listening, and returns its URL.
func (p *Process) AwaitURL() (string, error) {
	m, err := p.Await(listening)
	if err != nil {
		return "", err
	}
	return m[1], nil
}

// Server is the real binary, serving one test. The test fails if the server
// reports a race or a panic. Process changes with each Restart.
type Server struct {
	*Process
	*Client
	Dir      string // the data directory
	RESPAddr string // set by StartRESP

	spawn  Spawner
	binary string
	args   []string
}

// Start runs a server on a free loopback port and a new data directory. args
// are further flags of serve.
func Start(t testing.TB, args ...string) *Server {
	t.Helper()
	return start(t, Spawn, Binary(t), DataDir(t), args)
}

// StartRESP is Start with the Redis port open.
func StartRESP(t testing.TB, args ...string) *Server {
	t.Helper()
	return StartIn(t, DataDir(t), args...)
}

// StartIn is StartRESP on a given data directory.
func StartIn(t testing.TB, dir string, args ...string) *Server {
	t.Helper()
	return startWithRESP(t, Spawn, Binary(t), dir, args)
}

func startWithRESP(t testing.TB, spawn Spawner, binary, dir string, args []string) *Server {
	t.Helper()
	flags := []string{"--resp-addr", "127.0.0.1:0"}
	if OnGoroutines() {
		flags = append(flags, "--resp-driver", "goroutines")
	}
	s := start(t, spawn, binary, dir, append(flags, args...))
	s.RESPAddr = RESPAddr(s.Process)
	s.args[1] = s.RESPAddr
	return s
}

// RESPAddr returns the Redis port of a launched server, or "" if it has none.
func RESPAddr(p *Process) string {
	if m := respAddr.FindStringSubmatch(p.Output()); m != nil {
		return m[1]
	}
	return ""
}

// StartPlain is Start without the race detector, which distorts memory use.
func StartPlain(t testing.TB, args ...string) *Server {
	t.Helper()
	binary, err := Build(false)
	Must(t, err)
	return start(t, Spawn, binary, DataDir(t), args)
}

// StartBinary is Start with another bitfield binary, on a given data directory.
func StartBinary(t testing.TB, binary, dir string, args ...string) *Server {
	t.Helper()
	return start(t, Spawn, binary, dir, args)
}

// DataDir returns the path of a data directory that does not exist yet.
func DataDir(t testing.TB) string { return filepath.Join(t.TempDir(), "data") }

func start(t testing.TB, spawn Spawner, binary, dir string, args []string) *Server {
	t.Helper()
	s := &Server{Dir: dir, spawn: spawn, binary: binary, args: args}
	p, url, err := spawn.Launch(binary, "127.0.0.1:0", s.Dir, args...)
	Must(t, err)
	s.Process, s.Client = p, NewClient(t, url)
	t.Cleanup(func() {
		s.killAndCheck()
		if out := s.Output(); t.Failed() && out != "" {
			t.Logf("the server's last output:\n%s", out[max(0, len(out)-8<<10):])
		}
	})
	return s
}

// Stop sends SIGTERM, and fails the test unless the server exits with status zero.
func (s *Server) Stop() {
	s.t.Helper()
	Must(s.t, s.Process.Stop())
}

// Restart runs the server again on the same directory and port, after killing
// it if it is still running.
func (s *Server) Restart() {
	s.t.Helper()
	s.killAndCheck()
	_, addr, _ := strings.Cut(s.URL, "://")
	p, _, err := s.spawn.Launch(s.binary, addr, s.Dir, s.args...)
	Must(s.t, err)
	s.Process = p
}

// killAndCheck kills the current process, and fails the test if it reported a race or a
// panic.
func (s *Server) killAndCheck() {
	s.t.Helper()
	s.Kill()
	s.http.CloseIdleConnections()
	if out := s.Output(); crashed.MatchString(out) {
		s.t.Errorf("the server raced or panicked:\n%s", out)
	}
}
