package api

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/bitfield/bitfield/store"
)

func metrics(st *store.Store, t *traffic, more []prometheus.Collector) handler {
	batches := prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "bitfield_batch_writes", Help: "Writes that shared one sync of the log.", Buckets: prometheus.ExponentialBuckets(1, 2, 13),
	})
	syncs := prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "bitfield_sync_duration_seconds", Help: "Time to write and sync one batch.", Buckets: latencyBuckets,
	})
	st.ObserveSyncs(func(writes int, took time.Duration) {
		batches.Observe(float64(writes))
		syncs.Observe(took.Seconds())
	})
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		storeCollector(st), batches, syncs, t.requests, t.latency,
	)
	registry.MustRegister(more...)
	exposition := promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
	return func(w http.ResponseWriter, r *http.Request) error {
		exposition.ServeHTTP(w, r)
		return nil
	}
}

// storeCollector reports the store's figures, which it reads all at once.
func storeCollector(st *store.Store) prometheus.CollectorFunc {
	return func(out chan<- prometheus.Metric) {
		report := func(kind prometheus.ValueType, name string, value float64, help string) {
			out <- prometheus.MustNewConstMetric(prometheus.NewDesc("bitfield_"+name, help, nil, nil), kind, value)
		}
		const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
		stats, ready := st.Stats(), 0.0
		if st.Ready() == nil {
			ready = 1
		}
		report(gauge, "ready", ready, "1 while the store takes writes, else 0.")
		report(gauge, "keys", float64(stats.Keys), "Keys in the store.")
		report(gauge, "cache_bytes", float64(stats.CacheBytes), "Bitmap data held in memory.")
		report(gauge, "dirty_bytes", float64(stats.DirtyBytes), "The part of the cache that awaits a checkpoint.")
		report(gauge, "disk_bytes", float64(stats.DiskBytes), "Size of the database file, free pages included.")
		report(gauge, "disk_used_bytes", float64(stats.UsedBytes), "Pages of the database file in use, which the quota bounds.")
		report(counter, "writes_total", float64(stats.Writes), "Writes committed to the log.")
		report(counter, "syncs_total", float64(stats.Syncs), "Syncs of the log, each shared by a batch of writes.")
		report(counter, "checkpoints_total", float64(stats.Checkpoints), "Checkpoints completed.")
		report(counter, "chunk_loads_total", float64(stats.ChunkLoads), "Chunks read from disk because the cache lacked them.")
	}
}
