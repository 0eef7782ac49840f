package test

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// mainCall reads the call from the README, so that the page cannot drift from the product.
func mainCall(t *testing.T) (path, body string) {
	t.Helper()
	readme, err := os.ReadFile(filepath.Join("..", "README.md"))
	must(t, err)
	call := regexp.MustCompile(`curl (?:http://)?localhost:8080(/v1/keys/\S+/bitfield)[\s\\]+-d '([^']+)'`).FindSubmatch(readme)
	if call == nil {
		t.Fatal("the README has no curl call to a bitfield route")
	}
	return string(call[1]), string(call[2])
}

func TestMainCallOfTheReadmeWorksAndSurvivesAKill(t *testing.T) {
	curl := testkit.Need(t, "curl")
	path, body := mainCall(t)
	s := testkit.Start(t)
	url := strings.Replace(s.URL, "http://127.0.0.1", "localhost", 1) + path

	for _, want := range []string{`{"results":[1]}`, `{"results":[2]}`} {
		out, err := exec.CommandContext(t.Context(), curl, "-q", "-sS", "--noproxy", "*", url, "-d", body).CombinedOutput()
		if got := strings.TrimSpace(string(out)); err != nil || got != want {
			t.Fatalf("got %s (%v), want %s", got, err, want)
		}
		s.Restart()
	}
}

// fetch returns a key's bytes and their cursor. A missing key has no bytes.
func fetch(t *testing.T, s *testkit.Server, key string) testkit.Replica {
	t.Helper()
	reply := s.Do(http.MethodGet, "/v1/keys/"+key, "")
	r := testkit.Replica{Cursor: reply.Header.Get("Bitfield-Cursor")}
	switch reply.Status {
	case http.StatusOK:
		r.Bytes = reply.Body
	case http.StatusNotFound:
	default:
		t.Fatalf("GET %s: status %d: %s", key, reply.Status, reply.Body)
	}
	return r
}

func needSignals(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no SIGTERM")
	}
}
