package compat

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/proc"
	"github.com/bitfield/bitfield/test/internal/repo"
)

// format1Release is the commit of the release that wrote format 1.
const format1Release = "c5fbf70"

// buildRelease builds the binary of a commit in this checkout's history.
func buildRelease(t *testing.T, commit string) string {
	source, err := exec.Command(testkit.Need(t, "git"), "-C", repo.Root, "archive", "--format=zip", commit).Output()
	if err != nil {
		t.Skipf("the checkout does not have the commit %s: %v", commit, err)
	}
	files, err := zip.NewReader(bytes.NewReader(source), int64(len(source)))
	testkit.Must(t, err)
	dir := t.TempDir()
	testkit.Must(t, os.CopyFS(dir, files))
	binary := filepath.Join(dir, "release.exe")
	build := exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-o", binary, ".")
	build.Dir, build.Env = dir, append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", commit, err, out)
	}
	return binary
}

const increment = `{"ops":[{"op":"incrby","type":"u16","offset":4294967295,"value":7}]}`

// fill writes keys with every form of chunk, a canvas with a history, and an idempotency key.
func fill(s *testkit.Server, prefix string) {
	var scattered []string
	for i := range 700 {
		scattered = append(scattered, fmt.Sprint(i*chunk.Bits+i), fmt.Sprint(3*chunk.Bits+9*i))
	}
	key, canvas := "/v1/keys/"+prefix, "/v1/canvases/"+prefix
	s.OK(http.MethodPut, key+"-dense", string(testkit.Noise(1, 40*chunk.Size+5)))
	s.OK(http.MethodPost, key+"-sparse/positions", `{"bit":1,"positions":[`+strings.Join(scattered, ",")+`],"ranges":[{"start":500000,"end":900000}]}`)
	s.OK(http.MethodPost, key+"-counter/bitfield", increment, "Idempotency-Key", prefix)
	s.OK(http.MethodPost, key+"-xor/bitop", fmt.Sprintf(`{"op":"xor","keys":["%s-dense","%[1]s-sparse"]}`, prefix))
	s.OK(http.MethodPost, "/v1/command", fmt.Sprintf("COPY %s-dense %[1]s-copy", prefix))
	s.OK(http.MethodPost, "/v1/command", fmt.Sprintf("PEXPIREAT %s-copy 9000000000000", prefix))
	s.OK(http.MethodPut, canvas, `{"width":300,"height":200,"palette":["#ffffff","#000000","#ff0000"],"cooldown_ms":0}`)
	for i := range 5 {
		s.OK(http.MethodPost, canvas+"/pixels", fmt.Sprintf(`{"x":%d,"y":%d,"color":%d,"name":"Painter"}`, i/2, i/2*90, 1+i%2))
	}
}

// describe returns what a client can see of all that fill has written. It repeats the idempotent request.
func describe(t *testing.T, s *testkit.Server, prefixes ...string) (lines []string) {
	add := func(method, path, body string, header ...string) testkit.Reply {
		reply := s.OK(method, path, body, header...)
		text := string(reply.Body)
		if len(text) > 300 {
			text = fmt.Sprintf("%.8x", sha256.Sum256(reply.Body))
		}
		lines = append(lines, fmt.Sprint(path, " ", body, " ", text))
		return reply
	}
	add(http.MethodGet, "/v1/keys", "")
	for _, prefix := range prefixes {
		key, canvas := "/v1/keys/"+prefix, "/v1/canvases/"+prefix
		check.Equal(t, add(http.MethodPost, key+"-counter/bitfield", increment, "Idempotency-Key", prefix).Header.Get("Idempotency-Replayed"), "true")
		for _, path := range []string{"-dense", "-sparse", "-sparse/info", "-xor", "-xor/bitcount", "-copy", "-counter/positions"} {
			add(http.MethodGet, key+path, "")
		}
		add(http.MethodPost, "/v1/command", fmt.Sprintf("PEXPIRETIME %s-copy", prefix))
		var history struct {
			First int64 `json:"first"`
		}
		s.JSON(http.MethodGet, canvas+"/history", "", &history)
		check.Equal(t, history.First > 0, true)
		for _, path := range []string{"/board", "/pixels/1/90", fmt.Sprint("/board?at=", history.First), fmt.Sprint("/board?at=", history.First+2)} {
			add(http.MethodGet, canvas+path, "")
		}
	}
	return lines
}

func TestWhatTheReleaseOfFormat1StoredOpensWhole(t *testing.T) {
	t.Parallel()
	testkit.NeedSignals(t)
	release := buildRelease(t, format1Release)
	opensWhole := func(t *testing.T, dir string, want []string, flags ...string) (output string) {
		s := testkit.StartIn(t, dir, flags...)
		output = s.Output()
		check.Equal(t, describe(t, s, "saved", "logged"), want)
		s.Stop()
		proc.Run(t, 0, []string{"check", "--data-dir", dir})
		return output
	}
	// write leaves a checkpoint, and then the same again in the log. Only a kill within a second keeps that so.
	write := func(t *testing.T, flags ...string) (*testkit.Server, []string) {
		old := testkit.StartBinary(t, release, testkit.DataDir(t), flags...)
		fill(old, "saved")
		old.Stop()
		old.Restart()
		fill(old, "logged")
		return old, describe(t, old, "saved", "logged")
	}

	t.Run("a stopped directory and a backup", func(t *testing.T) {
		old, want := write(t)
		backup, restored := proc.BackUp(t, old), testkit.DataDir(t)
		old.Stop()
		check.Contains(t, opensWhole(t, old.Dir, want), "migrating", "migrated")
		proc.Run(t, 0, []string{"restore", "--data-dir", restored, backup})
		opensWhole(t, restored, want)

		refusal, err := exec.Command(release, "check", "--data-dir", old.Dir).CombinedOutput()
		check.Contains(t, fmt.Sprint(err, string(refusal)), "exit status 1", "has format 2")
	})
	t.Run("a killed directory", func(t *testing.T) {
		old, want := write(t)
		old.Kill()
		opensWhole(t, old.Dir, want)
	})
	t.Run("a cluster", func(t *testing.T) {
		nats := testkit.NATS(t, 1)
		flags := []string{"--nats-url", nats.URL(), "--nats-replicas", "1", "--nats-snapshot-every", "100KiB"}
		old, want := write(t, flags...)
		testkit.Must(t, nats.Retry(func(ctx context.Context, js jetstream.JetStream) error {
			stream, err := js.Stream(ctx, "bitfield")
			if err == nil && stream.CachedInfo().State.FirstSeq <= 1 {
				old.OK(http.MethodPut, "/v1/keys/saved-dense", string(testkit.Noise(1, 40*chunk.Size+5)))
				return errors.New("a new node would need no snapshot")
			}
			return err
		}))
		old.Kill()
		opensWhole(t, testkit.DataDir(t), want, flags...)
		opensWhole(t, old.Dir, want, flags...)
	})
}
