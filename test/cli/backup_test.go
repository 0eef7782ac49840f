package cli_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/proc"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/watch"
)

// filesUnder returns the bytes of each file below dir, by its path.
func filesUnder(t *testing.T, dir string) map[string][]byte {
	t.Helper()
	files := map[string][]byte{}
	testkit.Must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path], err = os.ReadFile(path)
		}
		return err
	}))
	return files
}

func TestBackupUnderWritersIsOneMoment(t *testing.T) {
	t.Parallel()
	testkit.NeedSignals(t)
	s := testkit.Start(t)
	// This key sorts between the accounts "a" and "z". It is larger than the sockets'
	// buffers, so a download that nobody reads stalls between the two accounts.
	s.OK(http.MethodPut, "/v1/keys/padding", string(testkit.Noise(0, 12<<20)))
	transfer := func() error {
		_, err := rest.Post(s.Client, "/v1/batch", rest.Batch(rest.AddStep("a", -1), rest.AddStep("z", 1)))
		return err
	}
	testkit.Must(t, transfer())
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var writers errgroup.Group
	for range 2 {
		writers.Go(func() (err error) {
			for err == nil && ctx.Err() == nil {
				err = transfer()
			}
			return err
		})
	}
	moved := func() int64 {
		values, err := rest.ReadFields(s.Client, "a", "z")
		testkit.Must(t, err)
		check.Equal(t, values[0], -values[1])
		return values[1]
	}
	begin := func() io.ReadCloser {
		req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.URL+"/v1/backup", nil)
		testkit.Must(t, err)
		reply, err := http.DefaultClient.Do(req) //nolint:bodyclose // by the cleanup
		testkit.Must(t, err)
		t.Cleanup(func() { _ = reply.Body.Close() })
		check.Equal(t, reply.StatusCode, http.StatusOK)
		return reply.Body
	}

	least := moved()
	stalled := begin()
	most := moved()
	abandoned := begin()
	for range 50 {
		testkit.Must(t, transfer())
	}
	third := s.Do(http.MethodGet, "/v1/backup", "")
	if third.Status != http.StatusServiceUnavailable || third.Header.Get("Retry-After") == "" {
		t.Errorf("beside two stalled backups, a third got %d", third.Status)
	}
	stop()
	testkit.Must(t, writers.Wait())
	testkit.Must(t, abandoned.Close())
	backup, err := io.ReadAll(stalled)
	testkit.Must(t, err)
	file := filepath.Join(t.TempDir(), "backup")
	testkit.Must(t, os.WriteFile(file, backup, 0o600))

	s.Stop()
	proc.Run(t, 0, []string{"restore", "--data-dir", s.Dir, "--force", file})
	s.Restart()
	if got := moved(); got < least || got > most {
		t.Errorf("the backup has %d transfers, but began between %d and %d", got, least, most)
	}
}

func TestRestoreBringsEverythingBackAndResetsCursors(t *testing.T) {
	t.Parallel()
	testkit.NeedSignals(t)
	s := testkit.Start(t)
	increment := func() testkit.Reply {
		return s.OK(http.MethodPost, "/v1/batch", rest.Batch(rest.AddStep("counter", 1)), "Idempotency-Key", "once")
	}
	first := increment()
	s.OK(http.MethodPut, "/v1/keys/k", string(testkit.Noise(0, 100_000)))
	s.OK(http.MethodPut, "/v1/keys/k/expiry", `{"ttl_ms":3600000}`)
	s.OK(http.MethodPut, "/v1/canvases/demo", `{"width":4,"height":2,"palette":["#FFFFFF","#123456"],"cooldown_ms":7}`)
	s.OK(http.MethodPost, "/v1/canvases/demo/pixels", `{"x":1,"y":1,"color":1,"name":"painter"}`)
	// A restore changes a canvas's version, as it does cursors, so the comparison leaves it
	// out.
	version := regexp.MustCompile(`"version":"[^"]*"`)
	state := func() []string {
		var info struct {
			ExpiresAt int64 `json:"expires_at_ms"`
		}
		s.JSON(http.MethodGet, "/v1/keys/k/info", "", &info)
		parts := []string{fmt.Sprint(info.ExpiresAt)}
		for _, path := range []string{"keys", "keys/k", "keys/counter", "canvases/demo", "canvases/demo/pixels/1/1", "canvases/demo/heatmap"} {
			parts = append(parts, version.ReplaceAllString(string(s.OK(http.MethodGet, "/v1/"+path, "").Body), ""))
		}
		return parts
	}
	want, old := state(), rest.Fetch(t, s, "k")
	check.Contains(t, want[5], "painter")
	file := proc.BackUp(t, s)
	if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the backup is %v (%v)", info, err)
	}
	s.OK(http.MethodPut, "/v1/keys/later", "x")
	s.OK(http.MethodDelete, "/v1/canvases/demo", "")
	s.Stop()

	for _, flags := range [][]string{{"--force"}, nil} {
		proc.Run(t, 0, append([]string{"restore", "--data-dir", s.Dir, file}, flags...), "restored ", " keys to "+s.Dir)
		s.Restart()
		for i, got := range state() {
			if got != want[i] {
				t.Errorf("with %v, restored %.400q, want %.400q", flags, got, want[i])
			}
		}
		again := increment()
		check.Equal(t, again.Header.Get("Idempotency-Replayed"), "true")
		check.Equal(t, again.Body, first.Body)
		// The key has the same bytes as at the cursor. The server cannot know that it did not
		// change in between, so it must send a reset.
		f := watch.Follow(t, s, "k", old)
		text, err := f.Read()
		testkit.Must(t, err)
		check.Contains(t, string(text), `"type":"reset"`)
		s.Kill()
		s.Dir = filepath.Join(t.TempDir(), "new", "data")
	}
}

func TestRefusedRestoreLeavesTheDataAlone(t *testing.T) {
	t.Parallel()
	testkit.NeedSignals(t)
	s := testkit.Start(t)
	s.OK(http.MethodPut, "/v1/keys/k", string(testkit.Noise(0, 100_000)))
	file := proc.BackUp(t, s)
	s.OK(http.MethodPut, "/v1/keys/k", "newer")
	for _, args := range [][]string{{"restore", "--force", file}, {"check"}, {"compact"}} {
		proc.Run(t, 1, append(args, "--data-dir", s.Dir), "is using "+s.Dir)
	}
	s.Stop()
	before := filesUnder(t, s.Dir)

	proc.Run(t, 1, []string{"restore", "--data-dir", s.Dir, file}, "--force")
	good, err := os.ReadFile(file)
	testkit.Must(t, err)
	flipped := slices.Clone(good)
	flipped[len(good)/2] ^= 4
	for name, content := range map[string][]byte{
		"flipped": flipped, "halved": good[:len(good)/2], "short": good[:len(good)-1], "long": append(slices.Clone(good), 0),
		"empty": nil, "text": []byte(`{"status":401,"code":"unauthorized"}`),
	} {
		bad := filepath.Join(t.TempDir(), name)
		testkit.Must(t, os.WriteFile(bad, content, 0o600))
		proc.Run(t, 1, []string{"restore", "--data-dir", s.Dir, "--force", bad}, bad)
	}
	after := filesUnder(t, s.Dir)
	check.Equal(t, len(after), len(before))
	for path, content := range before {
		if !bytes.Equal(after[path], content) {
			t.Errorf("%s changed", path)
		}
	}
	s.Restart()
	check.Equal(t, string(rest.Fetch(t, s, "k").Bytes), "newer")
}

func TestFailedBackupKeepsTheOlderFile(t *testing.T) {
	t.Parallel()
	s := testkit.Start(t, "--token", testkit.FullToken, "--read-token", testkit.ReadToken)
	good := s.OK(http.MethodGet, "/v1/backup", "", "Authorization", "Bearer "+testkit.FullToken).Body
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write(good[:len(good)/2])
		if strings.HasPrefix(r.URL.Path, "/broken/") {
			_ = http.NewResponseController(w).Flush()
			panic(http.ErrAbortHandler)
		}
	}))
	defer proxy.Close()
	dir := t.TempDir()
	file := filepath.Join(dir, "backup")
	testkit.Must(t, os.WriteFile(file, []byte("older"), 0o600))
	for _, c := range []struct{ url, token, file, want string }{
		{s.URL, testkit.ReadToken, file, "can only read"},
		{proxy.URL + "/broken", testkit.FullToken, file, "broke off"},
		{proxy.URL + "/short", testkit.FullToken, file, "does not verify"},
		{s.URL, testkit.FullToken, dir, "not a regular file"},
		{s.URL, testkit.FullToken, filepath.Join(dir, "missing", "backup"), "cannot write in"},
	} {
		proc.Run(t, 1, []string{"backup", "--url", c.url, "--token", c.token, c.file}, c.want)
		check.Equal(t, filesUnder(t, dir), map[string][]byte{file: []byte("older")})
	}

	tokenFile := filepath.Join(t.TempDir(), "token")
	testkit.Must(t, os.WriteFile(tokenFile, []byte(testkit.FullToken), 0o600))
	proc.Run(t, 0, []string{"backup", "--url", s.URL, "--token-file", tokenFile, file})
	files := filesUnder(t, dir)
	check.Equal(t, len(files), 1)
	_, err := store.VerifyBackup(bytes.NewReader(files[file]))
	testkit.Must(t, err)
}

func TestCheckAndBackupFindAFlippedBit(t *testing.T) {
	t.Parallel()
	testkit.NeedSignals(t)
	s := testkit.Start(t)
	value := testkit.Noise(0, 2<<20)
	s.OK(http.MethodPut, "/v1/keys/k", string(value))
	s.Kill() // check must cope with a log that was not applied
	proc.Run(t, 0, []string{"check", "--data-dir", s.Dir}, "is sound")
	s.Restart()
	s.Stop()

	var damaged string
	mark := value[len(value)-1000:][:32]
	for path, content := range filesUnder(t, s.Dir) {
		if filepath.Dir(path) == s.Dir && bytes.Contains(content, mark) {
			damaged = path
			testkit.Must(t, os.WriteFile(path, bytes.ReplaceAll(content, mark, append([]byte{mark[0] ^ 1}, mark[1:]...)), 0o600))
		}
	}
	if damaged == "" {
		t.Fatal("no file holds the value")
	}
	proc.Run(t, 1, []string{"check", "--data-dir", s.Dir}, damaged, "backup")

	s.Restart()
	if reply, err := s.Try(http.MethodGet, "/v1/backup", ""); err == nil && reply.Status == http.StatusOK {
		t.Error("a backup of damaged data ended as if it were whole")
	}

	missing := filepath.Join(t.TempDir(), "missing")
	for _, name := range []string{"check", "compact"} {
		proc.Run(t, 1, []string{name, "--data-dir", missing}, missing)
	}
	if _, err := os.Stat(missing); err == nil {
		t.Error("a mistyped directory was created")
	}
}

func TestCompactShrinksTheFileAndKeepsDataAndCursors(t *testing.T) {
	t.Parallel()
	testkit.NeedSignals(t)
	s := testkit.Start(t)
	s.OK(http.MethodPut, "/v1/keys/gone", string(testkit.Noise(0, 4<<20)))
	s.OK(http.MethodPut, "/v1/keys/k", string(testkit.Noise(0, 50_000)))
	s.Stop()
	s.Restart()
	s.OK(http.MethodDelete, "/v1/keys/gone", "")
	kept, before := rest.Fetch(t, s, "k"), rest.Metrics(t, s.Client)["bitfield_disk_bytes"]
	s.Stop()

	proc.Run(t, 0, []string{"compact", "--data-dir", s.Dir}, "compacted "+s.Dir+" from ")
	proc.Run(t, 0, []string{"check", "--data-dir", s.Dir}, "is sound")
	s.Restart()
	if after := rest.Metrics(t, s.Client)["bitfield_disk_bytes"]; after == 0 || after > before/4 {
		t.Errorf("the file went from %v to %v bytes", before, after)
	}
	if !bytes.Equal(rest.Fetch(t, s, "k").Bytes, kept.Bytes) {
		t.Error("the value changed")
	}
	f := watch.Follow(t, s, "k", kept)
	rest.Patch(s, "k", 3, "after")
	f.Converge()
	check.Equal(t, f.Resets, 0)
}
