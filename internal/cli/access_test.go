package cli

import (
	"context"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/server"
)

func TestBadAccessFlagsNameTheWayOutAndNoToken(t *testing.T) {
	t.Setenv("BITFIELD_ADDR", "127.0.0.1:0")
	t.Setenv("BITFIELD_DATA_DIR", t.TempDir())
	ended, cancel := context.WithCancel(t.Context())
	cancel() // a server that wrongly starts also stops
	for args, want := range map[string]string{
		"--read-token=s3cret":                "needs --token",
		"--token=s3cret --read-token=s3cret": "must differ",
		"--token=":                           "is empty",
		"--token=s3creté":                    "printable ASCII",
		"--token=s3cret --open":              "only one",
		"--token -s3cret":                    `with "="`,
		"--read-token --s3cret":              `with "="`,
		"--token= s3cret":                    "may be a token",
		"--token:s3cret":                     "may be a token",
		"--allow-origin=*":                   "--allow-origin",
		"--allow-host=a.test:80":             "--allow-host",
		"--trusted-proxy=nginx":              "--trusted-proxy",
		"--max-sockets=0":                    "at least 1",
		"--max-sockets=2147483647":           "ulimit",
		"--max-sockets-per-address=0":        "at least 1",
	} {
		var out strings.Builder
		status := run(ended, strings.Fields(args), &out, &out)
		if got := out.String(); status == 0 || !strings.Contains(got, want) || strings.Contains(got, "s3cret") {
			t.Errorf("%s: status %d, printed %q", args, status, got)
		}
	}
}

func TestHelpShowsNoTokenAndTheManualHasEveryFlag(t *testing.T) {
	t.Setenv("BITFIELD_TOKEN", "s3cret")
	var help strings.Builder
	run(t.Context(), []string{"serve", "--read-token=s3cret2", "--help"}, &help, &help)
	if text := help.String(); strings.Contains(text, "s3cret") || !strings.Contains(text, "BITFIELD_READ_TOKEN") {
		t.Errorf("printed %s", text)
	}
	manual, err := os.ReadFile("../../docs/deploy.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, flag := range regexp.MustCompile(`--[a-z][a-z-]*[a-z]`).FindAllString(help.String(), -1) {
		if flag != "--help" && !strings.Contains(string(manual), "| `"+flag+"` |") {
			t.Errorf("../../docs/deploy.md lacks %s", flag)
		}
	}
}

func TestOnlyLoopbackIsServedWithoutATokenOrConsent(t *testing.T) {
	for ip, loopback := range map[string]bool{"127.0.0.1": true, "::1": true, "": false, "0.0.0.0": false, "::": false, "192.0.2.1": false} {
		check := func(f accessFlags) error {
			f.MaxSocketsPerAddress = 1
			e := server.Endpoint{Flag: "--addr", Host: ip, Addr: &net.TCPAddr{IP: net.ParseIP(ip)}}
			_, err := f.policy(e)
			if _, second := f.policy(server.Endpoint{Addr: &net.TCPAddr{IP: net.IPv6loopback}}, e); (second == nil) != (err == nil) {
				t.Errorf("%q as the Redis port: %v", ip, second)
			}
			return err
		}
		if err := check(accessFlags{}); (err == nil) != loopback || err != nil && !regexp.MustCompile("--token.*--open").MatchString(err.Error()) {
			t.Errorf("%q: %v", ip, err)
		}
		for _, f := range []accessFlags{{Open: true}, {Token: secret{"t", true}}} {
			if err := check(f); err != nil {
				t.Errorf("%q with %+v: %v", ip, f, err)
			}
		}
	}
}

func TestDefaultSocketLimitFitsTheFileLimit(t *testing.T) {
	for files, want := range map[int]int{1024: 768, 13_334: 10_001, 1 << 20: 50_000} {
		if got, err := socketLimit(nil, files); got != want || err != nil {
			t.Errorf("with %d files: got %d, %v", files, got, err)
		}
	}
}
