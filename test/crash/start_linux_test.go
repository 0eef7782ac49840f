package crash_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/proc"
)

func TestNewerFormatIsRefusedAndLeftUntouched(t *testing.T) {
	t.Parallel()
	dir := newFixture(t, true).dir
	path := databaseFile(t, dir)
	db, err := bolt.Open(path, 0o600, nil)
	testkit.Must(t, err)
	testkit.Must(t, db.Update(func(tx *bolt.Tx) error {
		version := binary.BigEndian.AppendUint32(nil, 1000)
		sum := crc32.Checksum(append([]byte("format"), version...), crc32.MakeTable(crc32.Castagnoli))
		return tx.Bucket([]byte("meta")).Put([]byte("format"), append(binary.BigEndian.AppendUint32(nil, sum), version...))
	}))
	testkit.Must(t, db.Close())
	before, err := os.ReadFile(path)
	testkit.Must(t, err)

	proc.WantNoStart(t, dir, nil, path, "format 1000", "newer release")
	if after, err := os.ReadFile(path); err != nil || !bytes.Equal(before, after) {
		t.Errorf("the refused file has changed (%v)", err)
	}
}

func TestSecondServerIsRefusedAndTheFirstGoesOn(t *testing.T) {
	t.Parallel()
	f := newFiller(t, testkit.StartRESP(t))
	f.add(100 << 10)
	proc.WantNoStart(t, f.server.Dir, nil, f.server.Dir, "another bitfield process", "stop it")
	f.wantRoom()
}

func TestLockedDatabaseFileIsReportedAsInUse(t *testing.T) {
	t.Parallel()
	fx := newFixture(t, false)
	for name, mode := range map[string]int{"shared": syscall.LOCK_SH, "exclusive": syscall.LOCK_EX} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := fx.copy(t)
			path := databaseFile(t, dir)
			holder, err := os.Open(path)
			testkit.Must(t, err)
			defer holder.Close()
			testkit.Must(t, syscall.Flock(int(holder.Fd()), mode))

			check := proc.Start(t, "check", "--data-dir", dir)
			proc.WantExit(t, check, 1, path+" is in use")
			output := check.Output() + proc.WantNoStart(t, dir, nil, path+" is in use")
			if strings.Contains(output, damageRemedy) {
				t.Errorf("a lock is reported as damage:\n%s", output)
			}
		})
	}
}

func TestUnwritableDirectoryIsNamed(t *testing.T) {
	t.Parallel()
	fx := newFixture(t, true)
	// Root may write anywhere, so under root the server runs as the user nobody. That user
	// needs a directory and a binary that it can reach.
	home, err := os.MkdirTemp("", "bitfield-unwritable")
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, os.RemoveAll(home)) })
	testkit.Must(t, os.Chmod(home, 0o755))
	binary := testkit.Binary(t)
	var user *syscall.Credential
	if os.Getuid() == 0 {
		user = &syscall.Credential{Uid: 65534, Gid: 65534}
		reachable := filepath.Join(home, "bitfield")
		testkit.Must(t, exec.CommandContext(t.Context(), "install", "-m", "755", binary, reachable).Run())
		binary = reachable
	}

	for i, c := range []struct{ name, locked, dataDir string }{
		{"parent", ".", "new"},
		{"directory", ".", "."},
		{"lock", "lock", "."},
		{"database", "bitfield.db", "."},
		{"log", "log", "."},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := filepath.Join(home, fmt.Sprint(i))
			if c.locked == "." {
				testkit.Must(t, os.Mkdir(dir, 0o755))
			} else {
				testkit.Must(t, os.CopyFS(dir, os.DirFS(fx.dir)))
			}
			if user != nil {
				testkit.Must(t, exec.CommandContext(t.Context(), "chown", "-R", "65534", dir).Run())
			}
			locked := filepath.Join(dir, c.locked)
			testkit.Must(t, os.Chmod(locked, 0o555))
			defer func() { testkit.Must(t, os.Chmod(locked, 0o755)) }()

			ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
			defer cancel()
			cmd := exec.CommandContext(ctx, binary, "serve", "--addr", "127.0.0.1:0", "--data-dir", filepath.Join(dir, c.dataDir))
			cmd.Env, cmd.SysProcAttr = []string{"GORACE=atexit_sleep_ms=0"}, &syscall.SysProcAttr{Credential: user}
			out, err := cmd.CombinedOutput()
			if cmd.ProcessState.ExitCode() != 1 {
				t.Errorf("want exit status 1, got: %v", err)
			}
			proc.WantDiagnosis(t, string(out), locked, "permission denied", "this user can write to")
		})
	}
}
