package api_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
)

func TestKeysAreDecodedExactlyOnce(t *testing.T) {
	f := start(t)
	for path, quoted := range map[string]string{
		"a:b": `a:b`, "c%3Ad": `c:d`, "a%253Ab": `a%3Ab`, "a%2Fb": `a/b`, "a%252F%2Fb": `a%2F/b`, "100%25": `100%`,
		"a+b": `a+b`, "a%20b": `a b`, "%23%3F": `#?`, "%00%ff%0A": `\x00\xff\n`, "%C3%A9": `é`, ".": `.`, "..": `..`, "%2E%2E%2F": `../`,
		strings.Repeat("%2F", 32_000): strings.Repeat("/", 32_000),
	} {
		f.play(t,
			put(path, "\x07"),
			step{request: "GET /v1/keys/" + path + "/bitcount", want: `{"count":3}`},
			step{request: "POST /v1/command", body: `DEL "` + quoted + `"`, want: `{"result":1}`},
		)
	}
	f.play(t,
		step{request: "PUT /v1/keys/" + strings.Repeat("k", 32_001), status: 400, want: "invalid_key"},
		step{request: "GET /v1/keys//bitcount", status: 400, want: "invalid_key"},
	)
}

func TestListingPagesThroughAnyKeys(t *testing.T) {
	f := start(t)
	f.play(t, step{request: "GET /v1/keys", want: `{"keys":[]}`})
	paths := []string{"a", "b%2F1", "b%FE", "b%FF", "c"}
	for _, path := range paths {
		f.play(t, put(path, ""))
	}
	f.play(t,
		step{request: "GET /v1/keys?prefix=b/", want: `{"keys":["b/1"]}`},
		step{request: "GET /v1/keys?prefix=b%FF", want: `{"keys":["b\ufffd"],"keys_escaped":["b%FF"]}`},
		step{request: "GET /v1/keys?cursor=user", status: 400, want: "invalid_cursor"},
		step{request: "GET /v1/keys?limit=0", status: 400, want: "invalid_value"},
		step{request: "GET /v1/keys?limit=1000001", status: 413, want: "too_large"},
	)
	var listed []string
	for cursor := ""; len(listed) <= len(paths); {
		var page struct {
			Keys    []string
			Escaped []string `json:"keys_escaped"`
			Next    string
		}
		_, _, body := f.send(t, step{request: "GET /v1/keys?limit=3&cursor=" + cursor})
		if err := json.Unmarshal(body, &page); err != nil || len(page.Keys) > 3 {
			t.Fatalf("page %s: %v", body, err)
		}
		listed = append(listed, page.Escaped...)
		cursor = page.Next
		if cursor == "" {
			break
		}
	}
	if !slices.Equal(listed, paths) {
		t.Errorf("listed %q, want %q", listed, paths)
	}
}

func TestInfoShowsExpiry(t *testing.T) {
	f := start(t)
	info := func() (figures map[string]int64) {
		_, _, body := f.send(t, step{request: "GET /v1/keys/k/info"})
		if err := json.Unmarshal(body, &figures); err != nil {
			t.Fatal(err)
		}
		return figures
	}
	f.play(t,
		step{request: "GET /v1/keys/k/info", status: 404, want: "key_not_found"},
		step{request: "PUT /v1/keys/k/expiry", body: `{"ttl_ms":1}`, status: 404, want: "key_not_found"},
		step{request: "DELETE /v1/keys/k/expiry", status: 404, want: "key_not_found"},
		put("k", "foobar"),
		step{request: "PUT /v1/keys/k/expiry", body: `{"ttl_ms":0}`, status: 400, want: "invalid_value at /ttl_ms", detail: "at least 1"},
		step{request: "PUT /v1/keys/k/expiry", body: `{"ttl_ms":9e18}`, status: 400, want: "invalid_value at /ttl_ms", detail: "at most"},
		step{request: "PUT /v1/keys/k/expiry", body: `{"ttl_ms":3.6e6}`, status: 204},
	)
	if got := info(); got["length"] != 6 || got["count"] != 26 || got["ttl_ms"] < 3e6 || got["ttl_ms"] > 3.6e6 || got["expires_at_ms"] == 0 {
		t.Errorf("with an expiry: %v", got)
	}
	persist := step{request: "DELETE /v1/keys/k/expiry", status: 204}
	f.play(t, persist, persist)
	if got := info(); len(got) != 3 {
		t.Errorf("with no expiry: %v", got)
	}
}
