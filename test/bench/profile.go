package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"runtime/pprof"
	"time"

	"github.com/google/pprof/profile"
	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/access"
	product "github.com/bitfield/bitfield/internal/server"
)

type profileCmd struct {
	Out      string        `default:"default.pgo" placeholder:"FILE" help:"Where to write the profile. Default: ${default}."`
	Duration time.Duration `default:"8s" help:"Length of each load."`
}

// serverLabel marks the samples of the server's goroutines.
const serverLabel = "server"

// Run profiles a server in this process, since the binary has no means of profiling itself.
func (c *profileCmd) Run(ctx context.Context, out io.Writer) error {
	r := &testbed{peersCmd: &peersCmd{Duration: c.Duration, Shrink: 1}, connections: allConnections}
	defer r.close()
	if err := r.startInProcess(ctx); err != nil {
		return err
	}
	var raw bytes.Buffer
	if err := pprof.StartCPUProfile(&raw); err != nil {
		return err
	}
	err := r.sendSmallRequests(ctx)
	pprof.StopCPUProfile()
	if err != nil {
		return err
	}
	p, err := profile.Parse(&raw)
	if err != nil {
		return err
	}
	var reduced bytes.Buffer
	if err := reduceForCompiler(p).Write(&reduced); err != nil {
		return err
	}
	_, _ = fmt.Fprintf(out, "%s has %d bytes.\n", c.Out, reduced.Len())
	return os.WriteFile(c.Out, reduced.Bytes(), 0o644)
}

func (r *testbed) startInProcess(ctx context.Context) error {
	if err := r.makeDir(); err != nil {
		return err
	}
	announced, announce := io.Pipe()
	anyPort := product.Endpoint{Addr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}
	config := product.Config{
		HTTP: anyPort, RESP: &anyPort, Access: new(access.Policy), DataDir: r.dir, CacheSize: 256 << 20,
		Out: announce, Logger: slog.New(slog.DiscardHandler),
	}
	ctx, stop := context.WithCancel(ctx)
	stopped := make(chan struct{})
	go pprof.Do(ctx, pprof.Labels(serverLabel, "yes"), func(ctx context.Context) {
		defer close(stopped)
		announce.CloseWithError(product.Run(ctx, config))
	})
	r.onClose(func() {
		stop()
		<-stopped
	})
	var addr, url string
	_, err := fmt.Fscanf(announced, "bitfield: Redis protocol on %s\nbitfield: listening on %s\n", &addr, &url)
	_ = announced.Close()
	r.server, r.ours = &server{url: url, client: http.DefaultClient}, r.connect(addr)
	return err
}

// sendSmallRequests runs one turn of each load whose time goes into many small requests.
func (r *testbed) sendSmallRequests(ctx context.Context) error {
	keys, side := respKeys, httpSide{url: r.server.url, data: r.ours}
	trials := []trial{
		r.counting(ctx, r.ours, keys, 32), r.counting(ctx, r.ours, keys, 1),
		r.reading(ctx, r.ours, keys, 32), r.reading(ctx, r.ours, keys, 1),
		r.wrkTrial(ctx, side, boardBytes, 1, true), r.wrkTrial(ctx, side, boardBytes, 100, true),
	}
	for _, script := range []*redis.Script{bloomAdd, bloomTest} {
		trials = append(trials, r.bloomTrial(ctx, r.ours, script))
	}
	var failures []error
	for _, run := range trials {
		_, err := run()
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

// reduceForCompiler keeps what the compiler uses: the server's samples, each with its innermost call.
// The result is small, and names no file of the machine that made it.
func reduceForCompiler(p *profile.Profile) *profile.Profile {
	p.FilterSamplesByTag(func(s *profile.Sample) bool { return len(s.Label[serverLabel]) > 0 }, nil)
	for _, s := range p.Sample {
		s.Location, s.Label = s.Location[:min(len(s.Location), 2)], nil
	}
	for _, l := range p.Location {
		l.Address, l.Mapping = 0, nil
	}
	for _, f := range p.Function {
		f.Filename = ""
	}
	p.Mapping = nil
	return p.Compact()
}
