package server

import (
	"bufio"
	"io"
	"log/slog"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/access"
)

func readSpec(t testing.TB) []byte {
	t.Helper()
	spec, err := os.ReadFile("../../openapi.yaml")
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

// start runs a server in this process until the test ends, and returns its URL.
func start(t *testing.T) string {
	t.Helper()
	stdout, printed := io.Pipe()
	config := Config{
		HTTP: Endpoint{Addr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}, Access: &access.Policy{},
		DataDir: t.TempDir(), CacheSize: 256 << 20,
		Spec: readSpec(t), Out: printed, Logger: slog.New(slog.NewTextHandler(t.Output(), nil)),
	}
	stopped := make(chan error, 1)
	go func() {
		stopped <- Run(t.Context(), config)
		_ = printed.Close()
	}()
	t.Cleanup(func() {
		if err := <-stopped; err != nil {
			t.Errorf("the server failed: %v", err)
		}
	})
	line, _ := bufio.NewReader(stdout).ReadString('\n')
	url, ok := strings.CutPrefix(strings.TrimSpace(line), "bitfield: listening on ")
	if !ok {
		t.Fatalf("printed %q", line)
	}
	return url
}
