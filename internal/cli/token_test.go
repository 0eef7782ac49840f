package cli

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/apitest"
)

func printedToken(t *testing.T, file string) string {
	t.Helper()
	var out strings.Builder
	if status := run(t.Context(), []string{"token", "--token-file", file}, &out, t.Output()); status != 0 {
		t.Fatalf("exit status %d", status)
	}
	return strings.TrimSuffix(out.String(), "\n")
}

// wantOnlyToken starts a server on file, and checks that the printed token opens it and wrong does not.
func wantOnlyToken(t *testing.T, file, wrong string) string {
	t.Helper()
	url, stop := start(t, "--data-dir", t.TempDir(), "--token-file", file)
	defer stop()
	token := printedToken(t, file)
	for sent, want := range map[string]int{token: http.StatusOK, wrong: http.StatusUnauthorized} {
		req := apitest.NewRequest(t, http.MethodGet, url+"/v1/keys", nil)
		req.Header.Set("Authorization", "Bearer "+sent)
		if got, _, _ := apitest.Do(t, req); got != want {
			t.Errorf("with the token %q: got %d, want %d", sent, got, want)
		}
	}
	return token
}

func TestMissingTokenFileIsMadeOncePrivateAndRandom(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "token")
	token := wantOnlyToken(t, file, "wrong")
	if info, err := os.Stat(file); err != nil || runtime.GOOS != "windows" && info.Mode() != 0o600 {
		t.Errorf("the file is %v (%v)", info, err)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("the directory holds %v", entries)
	}
	if again := wantOnlyToken(t, file, "wrong"); again != token || len(token) < 26 {
		t.Errorf("the token was %q, and after a restart %q", token, again)
	}
	if other := wantOnlyToken(t, file+"2", token); other == token {
		t.Error("two files got one token")
	}
}

func TestOwnTokenFileIsReadAndTheVariableWins(t *testing.T) {
	file := filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(file, []byte("\uFEFFfiled\r\n"), 0o400); err != nil {
		t.Fatal(err)
	}
	if got := wantOnlyToken(t, file, "wrong"); got != "filed" {
		t.Errorf("got %q", got)
	}
	t.Setenv("BITFIELD_TOKEN", "given")
	if got := wantOnlyToken(t, file, "filed"); got != "given" {
		t.Errorf("got %q", got)
	}
}

func TestATokenFileMayBeUTF16(t *testing.T) {
	file := filepath.Join(t.TempDir(), "token")
	for _, text := range []string{"\xff\xfeo\x00k\x00\r\x00\n\x00", "\xfe\xff\x00o\x00k", "o\x00k\x00", "\x00o\x00k\x00\n"} {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := printedToken(t, file); got != "ok" {
			t.Errorf("%q: got %q", text, got)
		}
	}
}

func TestBadTokenFileStopsTheServerAndIsNotQuoted(t *testing.T) {
	t.Setenv("BITFIELD_ADDR", "127.0.0.1:0")
	t.Setenv("BITFIELD_DATA_DIR", t.TempDir())
	ctx, cancel := context.WithCancel(t.Context())
	cancel() // a server that wrongly starts ends at once
	refused := func(want string, args ...string) {
		t.Helper()
		var out strings.Builder
		if status := run(ctx, args, &out, &out); status != 1 || !strings.Contains(out.String(), want) || strings.Contains(out.String(), "s3cret") {
			t.Errorf("%q: status %d and %q, want 1 and %q", args, status, &out, want)
		}
	}
	dir := t.TempDir()
	file := filepath.Join(dir, "token")
	refused("is empty", "--token-file=")
	refused("only one", "--token-file", file, "--open")
	refused("writable directory", "--token-file", filepath.Join(file, "below"))
	refused(dir, "--token-file", dir)
	refused("set --token-file", "token")
	refused(file, "token", "--token-file", file)
	for _, text := range []string{"", "\n", "s3cret\nsecond", "s3creté", strings.Repeat("s3cret", 700)} {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		refused(file+" must hold one token", "--token-file", file)
	}
	t.Setenv("BITFIELD_TOKEN_FILE", "")
	refused("is empty", "serve")
}
