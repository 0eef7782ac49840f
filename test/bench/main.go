// Command bench measures the real server, which it builds and starts on
// loopback. docs/performance.md gives the methods and the results.
package main

import (
	"context"
	"io"
	"os"
	"os/signal"

	"github.com/alecthomas/kong"
)

type cli struct {
	Peers      peersCmd      `cmd:"" help:"This server takes turns with Redis and Webdis, and the ratios are printed."`
	Cluster    clusterCmd    `cmd:"" help:"A cluster of three NATS servers and two nodes takes turns with a single server."`
	Viewers    viewersCmd    `cmd:"" help:"A crowd watches one canvas while pixels are placed."`
	Footprint  footprintCmd  `cmd:"" help:"Sets are loaded into Redis, imported, and sent as positions, and each server is measured."`
	Roaring    roaringCmd    `cmd:"" help:"The store takes turns with the Roaring library on the same sets, in one process."`
	Snowflakes snowflakesCmd `cmd:"" help:"Files of 64-bit ids are loaded into a small cache, and memory and disk are measured."`
	Dense      denseCmd      `cmd:"" help:"This build takes turns with another on large random keys: scans, COPY, and the disk writes of small changes."`
	Columns    columnsCmd    `cmd:"" help:"Queries on arrays of fields take turns with DuckDB in memory, on the same rows."`
	Heavy      heavyCmd      `cmd:"" help:"Unrelated reads and writes are timed beside writes that take long."`
	Profile    profileCmd    `cmd:"" help:"The server is profiled under small requests, and the profile that guides the compiler is written."`
	Scale      scaleCmd      `cmd:"" help:"Memory, start-up time and speed are measured with some data, and with ten times as much."`
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	command := kong.Parse(&cli{},
		kong.Name("bench"),
		kong.BindTo(ctx, (*context.Context)(nil)),
		kong.BindTo(os.Stdout, (*io.Writer)(nil)),
	)
	command.FatalIfErrorf(command.Run())
}
