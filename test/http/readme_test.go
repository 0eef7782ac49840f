package http_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/repo"
)

func TestMainCallOfTheReadmeWorksAndSurvivesAKill(t *testing.T) {
	curl := testkit.Need(t, "curl")
	path, body := repo.MainCall(t)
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
