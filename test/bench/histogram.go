package main

import (
	"fmt"
	"time"
)

// histogram counts delays by the millisecond, rounded up. The last bucket holds
// all of a minute or more.
type histogram struct {
	counts [60_001]int64
	total  int64
}

func (h *histogram) add(d time.Duration) {
	h.counts[min(max(0, int((d+time.Millisecond-1)/time.Millisecond)), len(h.counts)-1)]++
	h.total++
}

// percentile returns the least milliseconds within which p percent of the delays lie.
func (h *histogram) percentile(p int64) int {
	var seen int64
	for ms, n := range &h.counts {
		seen += n
		if seen*100 >= h.total*p {
			return ms
		}
	}
	return len(h.counts) - 1
}

func (h *histogram) String() string {
	return fmt.Sprintf("p50 %d ms, p90 %d ms, p99 %d ms, max %d ms", h.percentile(50), h.percentile(90), h.percentile(99), h.percentile(100))
}
