// Command bitfield stores arrays of small integers and bits, and serves them
// over HTTP and the Redis protocol with the semantics of Redis's BITFIELD.
package main

import (
	_ "embed"

	"github.com/bitfield/bitfield/internal/cli"
)

// version is set for a release with -ldflags "-X main.version=...".
var version string

//go:embed openapi.yaml
var openAPI []byte

func main() {
	cli.Main(cli.Build{Version: version, Spec: openAPI})
}
