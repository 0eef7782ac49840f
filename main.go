// Command bitfield stores arrays of small integers and bits, and serves them
// over HTTP with the semantics of Redis's BITFIELD.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/alecthomas/kong"
)

// version is set for a release with -ldflags "-X main.version=...".
var version string

type cli struct {
	Serve   serveCmd   `cmd:"" default:"withargs" help:"Run the server (the default)."`
	Health  healthCmd  `cmd:"" help:"Exit with status 0 if a running server is ready."`
	Backup  backupCmd  `cmd:"" help:"Save a consistent copy of a running server to a file."`
	Restore restoreCmd `cmd:"" help:"Fill a data directory from a backup."`
	Check   checkCmd   `cmd:"" help:"Verify every checksum and count in a data directory."`
	Compact compactCmd `cmd:"" help:"Shrink the database file of a data directory."`
	Import  importCmd  `cmd:"" help:"Copy the string keys of a live Redis to a running server."`
	Token   tokenCmd   `cmd:"" help:"Print the token that a server with the same --token and --token-file accepts."`
	Version versionCmd `cmd:"" help:"Print the version."`
}

// console is where a command prints.
type console struct {
	out io.Writer
	err io.Writer // for progress and the log
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// run runs the program until its command ends or ctx is cancelled. It returns
// the exit status: 1 for a failure, and 2 for a wrong command line.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	helped := false
	parser := kong.Must(&cli{},
		kong.Name("bitfield"),
		kong.Description("Arrays of small integers and bits, durable, over HTTP."),
		kong.DefaultEnvars("BITFIELD"),
		kong.Writers(stdout, stderr),
		kong.Exit(func(int) { helped = true }),
		kong.BindTo(ctx, (*context.Context)(nil)),
	)
	command, err := parser.Parse(args)
	if helped {
		return 0
	}
	if err != nil {
		name := "serve"
		if wrong, ok := errors.AsType[*kong.ParseError](err); ok && wrong.Context.Selected() != nil {
			name = wrong.Context.Selected().Name
		}
		_, _ = fmt.Fprintf(stderr, "bitfield: %v (see bitfield %s --help)\n", withoutSecrets(err, args), name)
		return 2
	}
	if err := command.Run(console{out: stdout, err: stderr}); err != nil {
		_, _ = fmt.Fprintf(stderr, "bitfield: %v\n", err)
		return 1
	}
	return 0
}

type versionCmd struct{}

func programVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}

func (versionCmd) Run(c console) error {
	_, err := fmt.Fprintf(c.out, "bitfield %s %s %s/%s\n", programVersion(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
