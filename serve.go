package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"

	"github.com/go-chi/chi/v5"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/api"
	"github.com/bitfield/bitfield/api/resp"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/store"
	"github.com/bitfield/bitfield/web"
)

//go:embed openapi.yaml
var openAPI []byte

var errNoDataDir = errors.New("--data-dir is empty: name a directory")

const minDisk byteSize = 1 << 20

// maxRedisClients is Redis's own default.
const maxRedisClients = 10_000

type serveCmd struct {
	Addr      string   `default:"127.0.0.1:8080" placeholder:"HOST:PORT" help:"Address for HTTP, websockets and the web pages; port 0 picks a free one. Default: ${default}."`
	RESPAddr  string   `name:"resp-addr" placeholder:"HOST:PORT" help:"Address for Redis clients, such as 127.0.0.1:6379. Default: off."`
	DataDir   string   `default:"./data" placeholder:"DIR" help:"Directory for everything the server stores. Default: ${default}."`
	CacheSize byteSize `default:"256MiB" placeholder:"SIZE" help:"Bound on bitmap data held in memory. Default: ${default}."`
	MaxDisk   byteSize `placeholder:"SIZE" help:"Quota on the data in the database file, at least 1MiB. At the quota, writes are refused until keys are deleted. Default: none."`

	Access  accessFlags  `embed:""`
	Cluster clusterFlags `embed:""`
	TLS     tlsFlags     `embed:""`
	Log     logFlags     `embed:""`
}

func (cmd *serveCmd) Validate() error {
	if cmd.MaxDisk != 0 && cmd.MaxDisk < minDisk {
		return fmt.Errorf("--max-disk must be at least 1MiB, not %v", cmd.MaxDisk)
	}
	return cmd.Cluster.check()
}

// Run judges every flag before it touches the data directory.
func (cmd *serveCmd) Run(ctx context.Context, c console) error {
	if cmd.DataDir == "" {
		return errNoDataDir
	}
	log := cmd.Log.logger(c.err)
	endpoints, err := cmd.endpoints()
	if err != nil {
		return err
	}
	secure, err := cmd.TLS.config(log)
	if err != nil {
		return err
	}
	if err := cmd.Access.loadToken(log); err != nil {
		return err
	}
	policy, err := cmd.Access.policy(endpoints...)
	if err != nil {
		return err
	}
	ports := make([]*net.TCPListener, len(endpoints))
	for i, e := range endpoints {
		if ports[i], err = e.listen(); err != nil {
			return err
		}
		defer func() { _ = ports[i].Close() }() // for the paths that never serve
		if auth.For(policy).Open() && (!e.addr.IP.IsLoopback() || i == 0 && len(policy.Proxies) > 0) {
			log.Warn("anyone who can reach this server can read and write every key: set --token", "addr", ports[i].Addr().String())
		}
	}

	if cmd.Cluster.URL.given {
		err = (&node{cmd: cmd, ports: ports, secure: secure, policy: policy, out: c.out, log: log}).run(ctx)
	} else {
		listeners := make([]net.Listener, len(ports))
		for i, port := range ports {
			listeners[i] = secured(port, secure)
		}
		err = cmd.serveAlone(ctx, listeners, policy, c.out, log)
	}
	if err == nil {
		log.Info("stopped")
	}
	return err
}

func (cmd *serveCmd) storeOptions(log *slog.Logger) store.Options {
	return store.Options{Dir: cmd.DataDir, CacheSize: int64(cmd.CacheSize), MaxDisk: int64(cmd.MaxDisk), Logger: log}
}

func (cmd *serveCmd) serveAlone(ctx context.Context, listeners []net.Listener, policy *access.Policy, out io.Writer, log *slog.Logger) error {
	st, err := store.Open(cmd.storeOptions(log))
	if err != nil {
		return err
	}
	s, err := cmd.newService(st, policy, log)
	if err == nil {
		err = cmd.serveStore(ctx, s, listeners, out, log)
	}
	return errors.Join(err, st.Close())
}

// A service is what answers for one open store.
type service struct {
	store  *store.Store
	router chi.Router
	site   *web.Site
	redis  *resp.Server // nil without --resp-addr
}

func (cmd *serveCmd) newService(st *store.Store, policy *access.Policy, log *slog.Logger) (*service, error) {
	var redis *resp.Server
	if cmd.RESPAddr != "" {
		redis = resp.New(st, resp.Options{Logger: log, Access: policy, MaxClients: min(maxRedisClients, fileLimit()/8), Version: programVersion()})
	}
	router, site, err := newRouter(st, policy, log, cmd.collector(policy, redis))
	if err != nil {
		return nil, err
	}
	return &service{store: st, router: router, site: site, redis: redis}, nil
}

// serveStore serves s on listeners, which follow the order of endpoints, until ctx ends and all have drained.
func (cmd *serveCmd) serveStore(ctx context.Context, s *service, listeners []net.Listener, out io.Writer, log *slog.Logger) error {
	url := "http://" + listeners[0].Addr().String()
	if cmd.TLS.Cert != nil {
		url = "https://" + listeners[0].Addr().String()
	}
	facts := []any{"version", programVersion(), "url", url, "data_dir", cmd.DataDir, "keys", s.store.Stats().Keys}

	servers, ctx := errgroup.WithContext(ctx)
	servers.Go(func() error { limitHeap(ctx, int64(cmd.CacheSize)); return nil })
	if s.redis != nil {
		facts = append(facts, "resp_addr", listeners[1].Addr().String())
		_, _ = fmt.Fprintf(out, "bitfield: Redis protocol on %s\n", listeners[1].Addr())
		servers.Go(func() error { return serveRESP(ctx, listeners[1], s.redis) })
	}
	log.Info("started", facts...)
	_, _ = fmt.Fprintf(out, "bitfield: listening on %s\n", url)
	servers.Go(func() error { return serve(ctx, listeners[0], s.router, log) })
	servers.Go(func() error {
		<-ctx.Done()
		log.Info("shutting down")
		s.site.Close() // beside the drain, so that their waits do not add up
		return nil
	})
	return servers.Wait()
}

// endpoints returns the address for HTTP, and then any for the Redis protocol.
func (cmd *serveCmd) endpoints() ([]endpoint, error) {
	web, err := resolve("--addr", cmd.Addr, "127.0.0.1:8080")
	if err != nil || cmd.RESPAddr == "" {
		return []endpoint{web}, err
	}
	redis, err := resolve("--resp-addr", cmd.RESPAddr, "127.0.0.1:6379")
	return []endpoint{web, redis}, err
}

// newRouter wires every route.
func newRouter(st *store.Store, policy *access.Policy, log *slog.Logger, collectors ...prometheus.Collector) (chi.Router, *web.Site, error) {
	site, err := web.New(st, web.Options{Logger: log, Access: policy})
	if err != nil {
		return nil, nil, err
	}
	router := api.New(st, api.Options{Logger: log, Spec: openAPI, Access: policy, Collectors: collectors})
	site.Mount(router)
	return router, site, nil
}
