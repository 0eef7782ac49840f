package http_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

func TestCanvasesAndPagesAreInDatabase0Alone(t *testing.T) {
	s := testkit.Start(t)
	s.OK(http.MethodGet, "/db/0/v1/canvases/main", "")
	for path, want := range map[string]string{"/db/1/v1/canvases/main": "only in database 0", "/db/1/console": "no route", "/db/1/": "no route"} {
		check.Contains(t, string(s.Do(http.MethodGet, path, "").Body), want)
	}
}

func TestTheLongestKeysAreWatchedAndListedAndSurviveAKill(t *testing.T) {
	s := testkit.Start(t)
	const count = 40 // Their names are more than the store lists in one step.
	prefix := strings.Repeat("%FF", 31_998)
	path := func(i int) string { return fmt.Sprintf("/db/9/v1/keys/%s%02d", prefix, i) }
	for i := range count {
		s.OK(http.MethodPut, path(i), "v")
	}

	ws, _, err := websocket.Dial(t.Context(), s.URL+path(0)+"/watch", nil)
	testkit.Must(t, err)
	defer func() { _ = ws.CloseNow() }()
	s.OK(http.MethodPost, "/v1/command", "FLUSHDB")
	s.OK(http.MethodPatch, path(0)+"?offset=1", "w")
	_, message, err := ws.Read(t.Context())
	testkit.Must(t, err)
	check.Contains(t, string(message), `"dw=="`)

	s.Kill()
	s.Restart()
	var page struct {
		Escaped []string `json:"keys_escaped"`
		Next    string
	}
	s.JSON(http.MethodGet, "/db/9/v1/keys?limit=1&prefix="+prefix, "", &page)
	s.JSON(http.MethodGet, "/db/9/v1/keys?prefix="+prefix+"&cursor="+page.Next, "", &page)
	if len(page.Escaped) != count-1 || page.Escaped[0] != prefix+"01" {
		t.Errorf("the second page has %d keys", len(page.Escaped))
	}
	if got := s.OK(http.MethodGet, path(0), "").Body; string(got) != "vw" {
		t.Errorf("the key has %q", got)
	}
	for _, missing := range []string{path(count), path(0) + "/no/route", path(1000)} {
		if reply := s.Do(http.MethodGet, missing, ""); reply.Status/100 != 4 || len(reply.Body) > 1000 {
			t.Errorf("got %d with %d bytes: %.200s", reply.Status, len(reply.Body), reply.Body)
		}
	}
}
