package resp

import (
	"fmt"
	"net"
	"os"
	"runtime"
	"runtime/metrics"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/bitfield/bitfield/api/internal/activity"
	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/store"
)

// A save records the latest SAVE, or the server's start if there has been none.
type save struct {
	at      time.Time
	changes uint64
}

// changes counts writes as Redis does, which counts a FUNCTION FLUSH as a write.
func (s *Server) changes() uint64 { return s.store.Stats().Changes + s.functionFlushes.Load() }

// save runs a checkpoint. Every write was durable already.
func (c *client) save([][]byte) error {
	changes := c.server.changes()
	if err := c.server.store.Checkpoint(); err != nil {
		return err
	}
	c.server.lastSave.Store(&save{time.Now(), changes})
	return c.ok()
}

func (c *client) lastSave([][]byte) error {
	c.out.Int(c.server.lastSave.Load().at.Unix())
	return nil
}

func (c *client) time([][]byte) error {
	now := time.Now()
	c.out.Array(2)
	c.out.string(strconv.FormatInt(now.Unix(), 10))
	c.out.string(strconv.Itoa(now.Nanosecond() / 1000))
	return nil
}

type section struct {
	name   string
	fields []any // a name, then its value
}

// INFO [section...]
func (c *client) info(args [][]byte) error {
	sections, err := c.sections()
	if err != nil {
		return err
	}
	asked := func(name string) bool {
		return slices.ContainsFunc(args[1:], func(arg []byte) bool { return command.Is(arg, name) })
	}
	all, usual := asked("all") || asked("everything"), len(args) == 1 || asked("default")
	var text strings.Builder
	for _, s := range sections {
		if !all && !asked(strings.ToLower(s.name)) && (!usual || s.name == "Commandstats") {
			continue
		}
		if text.Len() > 0 {
			text.WriteString("\r\n")
		}
		fmt.Fprintf(&text, "# %s\r\n", s.name)
		for field := range slices.Chunk(s.fields, 2) {
			fmt.Fprintf(&text, "%s:%v\r\n", field...)
		}
	}
	c.out.verbatim(text.String())
	return nil
}

func (c *client) sections() ([]section, error) {
	s := c.server
	keyspace, err := s.keyspaceFields()
	if err != nil {
		return nil, err
	}
	totals, tracked := s.activity.Stats.Totals(), s.activity.Tracker.Stats()
	writing := "ok"
	if s.store.Ready() != nil {
		writing = "err"
	}
	saved := s.lastSave.Load() // read before s.changes, so that the difference cannot be negative
	stored, served, heap := s.store.Stats(), s.Stats(), heapBytes()
	uptime := int64(time.Since(s.started).Seconds())
	_, port, _ := net.SplitHostPort(c.conn.socket.LocalAddr().String())
	return []section{
		{"Server", []any{
			"redis_version", redisVersion, "bitfield_version", s.opts.Version, "redis_mode", "standalone",
			"os", runtime.GOOS + " " + runtime.GOARCH, "arch_bits", strconv.IntSize, "process_id", os.Getpid(),
			"tcp_port", port, "uptime_in_seconds", uptime, "uptime_in_days", uptime / 86400,
		}},
		{"Clients", []any{"connected_clients", served.Clients, "maxclients", s.opts.MaxClients, "blocked_clients", 0, "tracking_clients", tracked.Clients}},
		{"Memory", []any{
			"used_memory", heap, "used_memory_human", strings.NewReplacer(" ", "", "iB", "").Replace(humanize.IBytes(heap)),
			"used_memory_dataset", stored.CacheBytes, "maxmemory", 0, "maxmemory_policy", "noeviction",
		}},
		{"Persistence", []any{
			"loading", 0, "rdb_changes_since_last_save", s.changes() - saved.changes, "rdb_bgsave_in_progress", 0,
			"rdb_last_save_time", saved.at.Unix(), "aof_enabled", 1, "aof_rewrite_in_progress", 0,
			"aof_last_write_status", writing, "bitfield_disk_bytes", stored.DiskBytes,
		}},
		{"Stats", []any{
			"total_connections_received", s.accepted.Load(), "total_commands_processed", served.Commands + c.counted - 1,
			"rejected_connections", s.rejected.Load(), "evicted_keys", 0, "keyspace_hits", totals.Hits, "keyspace_misses", totals.Misses,
			"tracking_total_keys", tracked.Keys, "tracking_total_items", tracked.Items, "tracking_total_prefixes", tracked.Prefixes,
		}},
		{"Replication", []any{"role", "master", "connected_slaves", 0}},
		{"Commandstats", commandFields(totals.Commands)},
		{"Cluster", []any{"cluster_enabled", 0}},
		{"Keyspace", keyspace},
	}, nil
}

// keyspaceFields describes each database that has keys.
func (s *Server) keyspaceFields() (fields []any, err error) {
	counts := make([]store.Command, store.Databases)
	for database := range counts {
		counts[database] = &store.CountKeys{Database: database}
	}
	if err := s.store.Do(s.ctx, counts...); err != nil {
		return nil, err
	}
	for _, count := range counts {
		if db := count.(*store.CountKeys); db.Keys > 0 {
			fields = append(fields, fmt.Sprint("db", db.Database), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d", db.Keys, db.Expiring, db.MeanTTL))
		}
	}
	return fields, nil
}

// commandFields gives every time as 0, because commands run together and none is timed alone.
// Tools expect those fields to be there.
func commandFields(commands []activity.CommandCounts) (fields []any) {
	slices.SortFunc(commands, func(a, b activity.CommandCounts) int { return strings.Compare(a.Name, b.Name) })
	for _, counts := range commands {
		fields = append(fields, "cmdstat_"+counts.Name,
			fmt.Sprintf("calls=%d,usec=0,usec_per_call=0.00,rejected_calls=%d,failed_calls=%d", counts.Calls, counts.Rejected, counts.Failed))
	}
	return fields
}

func heapBytes() uint64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
