package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"
)

// Build is what was fixed when the program was compiled.
type Build struct {
	Version string // empty unless it is a release
	Spec    []byte // the text of openapi.yaml
}

// commands lists the subcommands.
type commands struct {
	Serve   serveCmd   `cmd:"" default:"withargs" help:"Run the server (the default)."`
	Health  healthCmd  `cmd:"" help:"Exit with status 0 if a running server is ready."`
	Load    loadCmd    `cmd:"" help:"Load a file of ids into a key of a running server."`
	Export  exportCmd  `cmd:"" help:"Print the ids in a key of a running server."`
	Query   queryCmd   `cmd:"" help:"Count, list, summarise or store what a query selects on a running server."`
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

// Main runs the program with the arguments of the process, and then exits.
// SIGINT or SIGTERM asks the subcommand to stop.
func Main(build Build) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(execute(ctx, build, os.Args[1:], os.Stdout, os.Stderr))
}

// execute runs the subcommand that args name, until it ends or ctx is cancelled. It
// returns the exit status: 1 for a failure, and 2 for a wrong command line.
func execute(ctx context.Context, build Build, args []string, stdout, stderr io.Writer) int {
	helped := false
	parser := kong.Must(&commands{},
		kong.Name("bitfield"),
		kong.Description("Arrays of small integers and bits, durable, over HTTP."),
		kong.DefaultEnvars("BITFIELD"),
		kong.Help(printHelp),
		kong.Writers(stdout, stderr),
		kong.Exit(func(int) { helped = true }),
		kong.BindTo(ctx, (*context.Context)(nil)),
	)
	args = rewriteAliases(args)
	command, err := parser.Parse(args)
	if helped {
		return 0
	}
	if err != nil {
		_, _ = fmt.Fprintf(stderr, "bitfield: %s\n", explainUsage(err, args, parser.Model.Children))
		return 2
	}
	if err := command.Run(console{out: stdout, err: stderr}, build); err != nil {
		_, _ = fmt.Fprintf(stderr, "bitfield: %v\n", err)
		return 1
	}
	return 0
}
