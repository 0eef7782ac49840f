package cli_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/bitfield/bitfield/test/internal/certs"
	"github.com/bitfield/bitfield/test/internal/proc"
)

func TestBadOperatingFlagsTouchNoData(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	at := func(name string) string { return filepath.Join(dir, name) }
	certs.Issue(t, at("cert"), at("key"))
	certs.Issue(t, at("cert2"), at("key2"))
	for _, c := range []struct {
		status int
		want   string
		flags  []string
	}{
		{1, "give both", []string{"--tls-cert", at("cert")}},
		{1, "give both", []string{"--tls-key", at("key")}},
		{1, "is empty", []string{"--tls-cert=", "--tls-key="}},
		{1, at("missing"), []string{"--tls-cert", at("cert"), "--tls-key", at("missing")}},
		{1, "not its contents", []string{"--tls-cert", at("cert"), "--tls-key=-----BEGIN PRIVATE KEY-----\nhunter2"}},
		{1, "does not match", []string{"--tls-cert", at("cert"), "--tls-key", at("key2")}},
		{1, "switched", []string{"--tls-cert", at("key"), "--tls-key", at("cert")}},
		{2, "at least 1MiB", []string{"--max-disk", "1048575"}},
		{2, "json", []string{"--log-format", "xml"}},
		{2, "warn", []string{"--log-level", "loud"}},
	} {
		proc.Run(t, c.status, append([]string{"--addr", "127.0.0.1:0", "--data-dir", at("data")}, c.flags...), c.want)
	}
	if _, err := os.Stat(at("data")); err == nil {
		t.Error("the data directory was created")
	}
}
