package packaging_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/repo"
)

func TestTheManualsNATSPermissionsCoverWritingTrimmingAndCatchingUp(t *testing.T) {
	// The flag changes the subjects of flow control, which a large snapshot needs.
	for _, flag := range []string{"js_ack_fc_v2: false", "js_ack_fc_v2: true"} {
		t.Run(flag, func(t *testing.T) {
			t.Parallel()
			runWithTheManualsPermissions(t, flag)
		})
	}
}

func runWithTheManualsPermissions(t *testing.T, featureFlag string) {
	permissions := regexp.MustCompile("(?s)```nats\n(.*?)```").FindStringSubmatch(repo.Doc(t, "cluster.md"))
	if permissions == nil {
		t.Fatal("docs/cluster.md lists no permissions")
	}
	addr, err := testkit.FreeAddr()
	testkit.Must(t, err)
	dir := t.TempDir()
	config := filepath.Join(dir, "nats.conf")
	testkit.Must(t, os.WriteFile(config, fmt.Appendf(nil, "listen: %q\njetstream {store_dir: %q}\nfeature_flags {%s}\nauthorization {users: [{user: node, password: secret\n%s}]}\n",
		addr, dir, featureFlag, permissions[1]), 0o600))
	server := testkit.StartProgram(t, testkit.Need(t, "nats-server"), "--config", config)
	_, err = server.Await(regexp.MustCompile("Server is ready"))
	testkit.Must(t, err)
	url := "nats://node:secret@" + addr
	conn, err := nats.Connect(url)
	testkit.Must(t, err)
	defer conn.Close()
	js, err := conn.JetStream()
	testkit.Must(t, err)
	wantNoViolation := func() {
		if log := server.Output(); strings.Contains(log, "Violation") {
			t.Fatal(log)
		}
	}

	flags := []string{"--nats-url", url, "--nats-replicas", "1", "--nats-snapshot-every", "1MiB"}
	first := testkit.Start(t, flags...)
	value := strings.Repeat("Over a message. ", 80<<10)
	// Write until the stream has been trimmed twice. The second trim comes when the third
	// snapshot replaces the first.
	starts := map[uint64]bool{}
	for begun := time.Now(); len(starts) < 3; time.Sleep(200 * time.Millisecond) {
		first.OK("PUT", "/v1/keys/large", value)
		info, err := js.StreamInfo("bitfield")
		testkit.Must(t, err)
		starts[info.State.FirstSeq] = true
		wantNoViolation()
		if time.Since(begun) > time.Minute {
			t.Fatalf("the stream was not trimmed:\n%s", first.Output())
		}
	}
	if got := testkit.Start(t, flags...).OK("GET", "/v1/keys/large", ""); string(got.Body) != value {
		t.Errorf("a new node has other bytes, %d of them", len(got.Body))
	}
	wantNoViolation()
}
