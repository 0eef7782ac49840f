package server

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/bitfield/bitfield/api/resp"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/budget"
)

// newCollector reports what package api cannot see: the configuration, the requests' memory,
// the websockets, and the Redis port unless redis is nil.
func newCollector(c *Config, memory *budget.Budget, redis *resp.Server) prometheus.CollectorFunc {
	build := prometheus.NewDesc("bitfield_build_info", "Always 1, with the version as a label.", nil, prometheus.Labels{"version": c.Version})
	return func(out chan<- prometheus.Metric) {
		report := func(kind prometheus.ValueType, name string, value int64, help string) {
			out <- prometheus.MustNewConstMetric(prometheus.NewDesc("bitfield_"+name, help, nil, nil), kind, float64(value))
		}
		const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
		out <- prometheus.MustNewConstMetric(build, gauge, 1)
		report(gauge, "cache_limit_bytes", c.CacheSize, "The value of --cache-size.")
		report(gauge, "request_memory_bytes", memory.Used(), "Memory that large requests hold, on both ports.")
		report(gauge, "request_memory_limit_bytes", memory.Size(), "The value of --request-memory.")
		if c.MaxDisk > 0 {
			report(gauge, "disk_quota_bytes", c.MaxDisk, "The value of --max-disk.")
		}
		report(gauge, "viewers", int64(auth.For(c.Access).Sockets()), "Open websockets.")
		report(gauge, "viewers_limit", int64(c.Access.MaxSockets), "The value of --max-sockets.")
		if redis != nil {
			stats := redis.Stats()
			report(gauge, "resp_clients", int64(stats.Clients), "Connections to the Redis port.")
			report(counter, "resp_commands_total", stats.Commands, "Commands received on the Redis port.")
		}
	}
}
