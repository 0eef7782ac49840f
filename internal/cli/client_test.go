package cli

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestSubcommandsThatCallAServerShareTheirFlags(t *testing.T) {
	for _, name := range []string{"backup", "export", "health", "import", "load", "query"} {
		var help strings.Builder
		run(t.Context(), []string{name, "--help"}, &help, &help)
		for _, want := range []string{"--url=", "http://127.0.0.1:8080", "--token=", "--token-file="} {
			if !strings.Contains(help.String(), want) {
				t.Errorf("the help of %s lacks %s", name, want)
			}
		}
	}
}

func TestHealthNeedsNoTokenFile(t *testing.T) {
	url, _ := start(t, "--data-dir", t.TempDir())
	t.Setenv("BITFIELD_TOKEN_FILE", filepath.Join(t.TempDir(), "missing"))
	var out strings.Builder
	if status := run(t.Context(), []string{"health", "--url", url}, &out, &out); status != 0 {
		t.Errorf("status %d, printed %q", status, out.String())
	}
}
