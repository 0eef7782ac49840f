package api

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/bitfield/bitfield/store"
)

func metrics(st *store.Store) handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		storeCollector(st),
	)
	exposition := promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
	return func(w http.ResponseWriter, r *http.Request) error {
		exposition.ServeHTTP(w, r)
		return nil
	}
}

// storeCollector reports the store's figures, all of one moment.
func storeCollector(st *store.Store) prometheus.CollectorFunc {
	return func(out chan<- prometheus.Metric) {
		report := func(kind prometheus.ValueType, name string, value float64, help string) {
			out <- prometheus.MustNewConstMetric(prometheus.NewDesc("bitfield_"+name, help, nil, nil), kind, value)
		}
		const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
		stats := st.Stats()
		report(gauge, "keys", float64(stats.Keys), "Keys in the store.")
		report(gauge, "cache_bytes", float64(stats.CacheBytes), "Bitmap data held in memory.")
		report(gauge, "dirty_bytes", float64(stats.DirtyBytes), "The part of the cache that awaits a checkpoint.")
		report(gauge, "disk_bytes", float64(stats.DiskBytes), "Size of the database file, free pages included.")
		report(counter, "writes_total", float64(stats.Writes), "Writes committed to the log.")
		report(counter, "syncs_total", float64(stats.Syncs), "Syncs of the log, each shared by a batch of writes.")
		report(counter, "checkpoints_total", float64(stats.Checkpoints), "Checkpoints completed.")
		report(counter, "chunk_loads_total", float64(stats.ChunkLoads), "Chunks read from disk because the cache lacked them.")
	}
}
