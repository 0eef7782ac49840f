package http_test

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/repo"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/watch"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func TestMetricsCountWithBoundedLabelsAndMatchTheManual(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t, "--max-disk", "1GiB", "--cache-size", "8MiB")
	for i := range 3 {
		s.OK(http.MethodPut, fmt.Sprint("/v1/keys/stray", i), "v")
		s.Do(http.MethodGet, fmt.Sprint("/v1/canvases/stray", i), "")
		s.Do(http.MethodGet, fmt.Sprint("/stray", i), "")
		s.Do(fmt.Sprint("stray", i), "/v1/keys", "")
		s.Do(http.MethodPost, "/v1/batch", "{}", "Origin", "https://stray.example")
	}
	s.OK(http.MethodGet, "/v1/keys/stray0", "")
	viewer := watch.Follow(t, s, "k", rest.Fetch(t, s, "k"))
	_, err := wire.Dial(t, s.RESPAddr).Exchange("PING\r\nGET k\r\n", 2)
	testkit.Must(t, err)

	const requests = `bitfield_http_requests_total{method=%q,route=%q,status="%d"}`
	want := map[string]float64{
		fmt.Sprintf(requests, "PUT", "/v1/keys/{key}", 201):                                 3,
		fmt.Sprintf(requests, "GET", "/v1/keys/{key}", 200):                                 1,
		fmt.Sprintf(requests, "GET", "/v1/keys/{key}", 404):                                 1,
		fmt.Sprintf(requests, "GET", "/v1/keys/{key}/watch", 101):                           1,
		fmt.Sprintf(requests, "GET", "/v1/canvases/{name}", 404):                            3,
		fmt.Sprintf(requests, "GET", "other", 404):                                          3,
		fmt.Sprintf(requests, "other", "other", 405):                                        3,
		fmt.Sprintf(requests, "POST", "other", 403):                                         3,
		`bitfield_http_request_duration_seconds_count{method="GET",route="/v1/keys/{key}"}`: 2,

		"bitfield_ready": 1, "bitfield_viewers": 1, "bitfield_resp_clients": 1, "bitfield_resp_commands_total": 2,
		"bitfield_cache_limit_bytes": 8 << 20, "bitfield_disk_quota_bytes": 1 << 30,
	}
	var got map[string]float64
	defer func() {
		if t.Failed() {
			t.Log(got)
		}
	}()
	check.Eventually(t, fmt.Sprint(want), func() bool { // a request is counted just after its reply
		got = rest.Metrics(t, s.Client)
		for name, value := range want {
			if got[name] != value {
				return false
			}
		}
		return true
	})
	if got["bitfield_batch_writes_sum"] < 3 || got["bitfield_sync_duration_seconds_count"] < 3 || got["bitfield_sync_duration_seconds_sum"] == 0 {
		t.Error("the syncs of three writes were not observed")
	}
	manual, family := repo.Doc(t, "operations.md"), regexp.MustCompile(`(_bucket|_sum|_count)?(\{.*)?$`)
	for name := range got {
		if strings.Contains(name, "stray") || !strings.Contains(manual, "`"+family.ReplaceAllString(name, "")+"`") {
			t.Errorf("%s has a client's text, or is not in the manual", name)
		}
	}
	testkit.Must(t, viewer.Socket.CloseNow())
	check.Eventually(t, "the viewer to leave", func() bool { return rest.Metrics(t, s.Client)["bitfield_viewers"] == 0 })
}
