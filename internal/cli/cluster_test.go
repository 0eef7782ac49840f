package cli

import (
	"bytes"
	"context"
	"strings"
	"testing"
)

func TestWrongClusterFlagsAreRefusedWithoutThePassword(t *testing.T) {
	const url = "--nats-url=nats://user:hunter2@127.0.0.1:0 "
	ctx, cancel := context.WithCancel(t.Context())
	cancel() // so that a line which is wrongly accepted ends at once
	for line, want := range map[string]string{
		"--nats-name=a":              "--nats-name needs --nats-url",
		"--nats-replicas=3":          "--nats-replicas needs --nats-url",
		"--nats-seed":                "--nats-seed needs --nats-url",
		"--nats-snapshot-every=1MiB": "--nats-snapshot-every needs --nats-url",
		"--local-reads":              "--local-reads needs --nats-url",
		"--nats-url=,":               "--nats-url is empty",
		url + "--nats-name=a.b":      "--nats-name must be",
		url + "--nats-replicas=0":    "from 1 to 5",
		url + "--nats-cert=a.pem":    "go together",
	} {
		var out bytes.Buffer
		args := append([]string{"--addr=127.0.0.1:0", "--data-dir", t.TempDir()}, strings.Fields(line)...)
		if status := run(ctx, args, &out, &out); status != 2 || !strings.Contains(out.String(), want) || strings.Contains(out.String(), "hunter2") {
			t.Errorf("%s: status %d, %q; want 2 and %q", line, status, &out, want)
		}
	}
}
