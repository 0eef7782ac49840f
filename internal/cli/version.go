package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

type versionCmd struct{}

// version returns the version of the release, or else the one that the Go
// toolchain recorded for the module.
func (b Build) version() string {
	if info, ok := debug.ReadBuildInfo(); ok && b.Version == "" {
		return info.Main.Version
	}
	return b.Version
}

func (versionCmd) Run(c console, build Build) error {
	_, err := fmt.Fprintf(c.out, "bitfield %s %s %s/%s\n", build.version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
