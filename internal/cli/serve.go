package cli

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/alecthomas/kong"

	"github.com/bitfield/bitfield/internal/server"
)

var errNoDataDir = errors.New("--data-dir is empty: name a directory")

const minDisk = 1 << 20

type serveCmd struct {
	Addr       string   `default:"127.0.0.1:8080" placeholder:"HOST:PORT" help:"Address for HTTP, websockets and the web pages; port 0 picks a free one. Default: ${default}."`
	RESPAddr   string   `name:"resp-addr" placeholder:"HOST:PORT" help:"Address for Redis clients, such as 127.0.0.1:6379. Default: off."`
	RESPDriver string   `name:"resp-driver" enum:"loop,goroutines" default:"loop" placeholder:"NAME" help:"What serves Redis clients: one event loop, or goroutines. TLS, a cluster and any system but Linux always use goroutines. Default: ${default}."`
	DataDir    string   `default:"./data" placeholder:"DIR" help:"Directory for everything the server stores. Default: ${default}."`
	CacheSize  sizeFlag `default:"256MiB" placeholder:"SIZE" help:"Bound on bitmap data held in memory. Default: ${default}."`
	MaxDisk    sizeFlag `placeholder:"SIZE" help:"Quota on the data in the database file, at least 1MiB. A write that might pass it is refused. Default: none."`

	MaxRead       sizeFlag `default:"128GiB" placeholder:"SIZE" help:"The most bytes of values that one request may go through. Default: ${default}."`
	MaxWrite      sizeFlag `default:"1536MiB" placeholder:"SIZE" help:"The most bytes that one request may write to the database file. Default: ${default}."`
	RequestMemory sizeFlag `placeholder:"SIZE" help:"Memory that the requests on both ports share. Default: 256MiB, or half of --cache-size if that is more."`

	WideOffsets bool `help:"Let Redis commands take bit offsets up to 2^63-1, as the JSON routes do. Default: Redis's limit of 2^32-1."`

	Access  accessFlags  `embed:""`
	Cluster clusterFlags `embed:""`
	TLS     tlsFlags     `embed:""`
	Log     logFlags     `embed:""`
}

func (cmd *serveCmd) Validate() error {
	if quota := cmd.MaxDisk.bytes; quota != 0 && quota < minDisk {
		return fmt.Errorf("--max-disk must be at least 1MiB, not %s: give a unit, as in 20GiB", count(quota, "byte"))
	}
	return cmd.Cluster.check()
}

// Run checks every flag before the server touches the data directory.
func (cmd *serveCmd) Run(ctx context.Context, line *kong.Context, c console, build Build) error {
	if cmd.DataDir == "" {
		return errNoDataDir
	}
	config := server.Config{
		DataDir: cmd.DataDir, CacheSize: cmd.CacheSize.bytes, MaxDisk: cmd.MaxDisk.bytes, Cluster: cmd.Cluster.config(),
		MaxRead: cmd.MaxRead.bytes, MaxWrite: cmd.MaxWrite.bytes, RequestMemory: cmd.RequestMemory.bytes, WideOffsets: cmd.WideOffsets,
		RESPGoroutines: cmd.RESPDriver == "goroutines",
		Version:        build.version(), Spec: build.Spec, Out: c.out, Logger: cmd.Log.logger(c.err),
	}
	warnOfBareSizes(line.Flags(), config.Logger)
	var err error
	config.HTTP, config.RESP, err = cmd.endpoints()
	if err != nil {
		return err
	}
	config.TLS, err = cmd.TLS.config(config.Logger)
	if err != nil {
		return err
	}
	if err := cmd.Access.loadToken(config.Logger); err != nil {
		return err
	}
	config.Access, err = cmd.Access.policy(config.Endpoints()...)
	if err != nil {
		return err
	}
	return server.Run(ctx, config)
}

// endpoints resolves --addr and --resp-addr. The second is nil if it was not given.
func (cmd *serveCmd) endpoints() (server.Endpoint, *server.Endpoint, error) {
	web, err := resolve("--addr", cmd.Addr, "127.0.0.1:8080")
	if err != nil || cmd.RESPAddr == "" {
		return web, nil, err
	}
	redis, err := resolve("--resp-addr", cmd.RESPAddr, "127.0.0.1:6379")
	return web, &redis, err
}

// resolve reads the address that a flag gave as text.
func resolve(flag, text, example string) (server.Endpoint, error) {
	// This also refuses "", which would listen on every interface.
	host, _, err := net.SplitHostPort(text)
	if err != nil {
		return server.Endpoint{}, fmt.Errorf("%s %q is not HOST:PORT, such as %s", flag, text, example)
	}
	e := server.Endpoint{Flag: flag, Host: host}
	e.Addr, err = net.ResolveTCPAddr("tcp", text)
	return e, e.Explain(err)
}
