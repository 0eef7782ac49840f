package api_test

import (
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/testkit"
)

func TestLongListsOfKeysAreWholeAndCountAgainstTheLimits(t *testing.T) {
	f := start(t)
	var names []string
	line := []byte("MSET")
	for i := range 2500 {
		names = append(names, fmt.Sprintf("%020d", i))
		line = fmt.Appendf(line, " %s x", names[i])
	}
	f.play(t, post("command", string(line), `{"result":"OK"}`))
	var page struct {
		Keys []string
		Next string
	}
	for _, want := range [][]string{names[:2100], names[2100:]} {
		_, _, body := f.send(t, step{request: "GET /v1/keys?limit=2100&cursor=" + page.Next})
		if err := json.Unmarshal(body, &page); err != nil || !slices.Equal(page.Keys, want) {
			t.Fatalf("got %d keys (%v), want the %d from %s", len(page.Keys), err, len(want), want[0])
		}
	}

	server := httptest.NewUnstartedServer(f.router)
	admission.Limits{Memory: budget.New(1000), Requests: 4, Connections: 8}.Enforce(server.Config)
	server.Start()
	defer server.Close()
	c := testkit.NewClient(t, server.URL)
	c.OK("GET", "/v1/keys?limit=100", "")
	if got := c.Do("POST", "/v1/command", strings.Repeat("DBSIZE\n", 200)).Status; got != 413 {
		t.Errorf("a long transaction got %d, want 413", got)
	}
	c.OK("POST", "/v1/command", "KEYS *77")
	if page, all := c.Do("GET", "/v1/keys?limit=2500", "").Status, c.Do("POST", "/v1/command", "KEYS *").Status; page != 413 || all != 413 {
		t.Errorf("a long page got %d and KEYS got %d, want 413", page, all)
	}
}
