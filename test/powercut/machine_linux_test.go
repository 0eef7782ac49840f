package powercut_test

import (
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

// dataName is the data directory. It lies inside the model's root, so that its own creation
// is recorded.
const dataName = "data"

// A machine runs programs on the files of a state, and records them.
type machine struct {
	t       *testing.T
	root    string
	scratch string // where the model's files are written, to be opened or compared
	writers []*writer
}

func newMachine(t *testing.T) *machine {
	dir, err := filepath.EvalSymlinks(t.TempDir()) // strace prints real paths
	testkit.Must(t, err)
	return &machine{t, filepath.Join(dir, "root"), filepath.Join(dir, "scratch"), newWriters()}
}

// serve records a server from its start, through some rounds of load, to a clean stop.
func (m *machine) serve(start state, rounds int) recording {
	server := m.start(start, m.bitfield("serve", "--addr", "127.0.0.1:0", "--resp-addr", "127.0.0.1:0", "--cache-size", fmt.Sprint(cacheSize))...)
	receipts := runLoad(m.t, server.Process, m.writers, start.acked, rounds)
	testkit.Must(m.t, syscall.Kill(server.PID, syscall.SIGTERM))
	return m.finish("a server", start, server, receipts)
}

func (m *machine) compact(start state) recording {
	return m.finish("a compaction", start, m.start(start, m.bitfield("compact")...), nil)
}

func (m *machine) bitfield(args ...string) []string {
	binary, err := testkit.Build(false)
	testkit.Must(m.t, err)
	return append(append([]string{binary}, args...), "--data-dir", filepath.Join(m.root, dataName))
}

func (m *machine) start(s state, command ...string) tracee {
	testkit.Must(m.t, s.disk.writeTo(m.root))
	return startTraced(m.t, command...)
}

// finish waits for a program to exit, and returns its recording. The recording must lead to
// exactly the files that the program left.
func (m *machine) finish(title string, start state, p tracee, receipts map[int64][]receipt) recording {
	events, err := toEvents(m.root, start, p.calls(m.t), receipts)
	testkit.Must(m.t, err)
	r := recording{title, start, events}
	testkit.Must(m.t, r.stateAt(len(events)).disk.writeTo(m.scratch))
	check.Equal(m.t, m.digests(m.scratch), m.digests(m.root))
	return r
}

// digests describes each file and directory under root.
func (m *machine) digests(root string) map[string]string {
	digests, tree := map[string]string{}, os.DirFS(root)
	testkit.Must(m.t, fs.WalkDir(tree, ".", func(name string, e fs.DirEntry, err error) error {
		if err != nil || e.IsDir() {
			digests[name] = "a directory"
			return err
		}
		f, err := tree.Open(name)
		if err != nil {
			return err
		}
		defer f.Close()
		hash := sha256.New()
		size, err := io.Copy(hash, f)
		digests[name] = fmt.Sprintf("%d bytes, SHA-256 %.8x", size, hash.Sum(nil))
		return err
	}))
	return digests
}
