package main

import (
	"encoding/base64"
	"fmt"
	"testing"
	"time"

	"nhooyr.io/websocket"
)

func TestSmallCrowdGetsEveryPlacementOnce(t *testing.T) {
	c := viewersCmd{Viewers: 50, Stalled: 5, Rate: 400, Duration: 500 * time.Millisecond, Loads: 40}
	r, err := c.measure(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if want := int64(50 * 200); r.live.delays.total != want || r.stalled.delays.total != want {
		t.Errorf("%d and %d deliveries, want %d in each phase", r.live.delays.total, r.stalled.delays.total, want)
	}
}

func TestReplayFindsOneFaultyStreamAmongGoodOnes(t *testing.T) {
	a := &viewerGroup{messages: map[string]*message{}}
	change := func(seq byte, offset int, data string) *message {
		cursor := base64.RawURLEncoding.EncodeToString(append(make([]byte, 15), seq))
		m, err := a.intern(websocket.MessageText, fmt.Appendf(nil, `{"type":"change","cursor":%q,"length":2,"patches":[{"offset":%d,"data":%q}]}`,
			cursor, offset, base64.StdEncoding.EncodeToString([]byte(data))))
		if err != nil {
			t.Fatal(err)
		}
		return m
	}
	check := func(changes ...*message) (*histogram, error) {
		arrivals := []time.Duration{10 * time.Millisecond, 30 * time.Millisecond, 50 * time.Millisecond}
		good := &stream{changes: []*message{change(1, 0, "A"), change(2, 1, "B")}, arrivals: arrivals}
		delays := new(histogram)
		_, err := replay([]*stream{good, {changes: changes, arrivals: arrivals}, good}, []byte("ab"), []byte("AB"), []placement{{0, delays}, {0, delays}})
		return delays, err
	}
	if delays, err := check(change(2, 0, "AB")); err != nil || delays.String() != "p50 10 ms, p90 30 ms, p99 30 ms, max 30 ms" {
		t.Errorf("a merged stream: %v, %v", delays, err)
	}
	for name, changes := range map[string][]*message{
		"a missed change":   {change(2, 1, "B")},
		"a wrong order":     {change(2, 1, "B"), change(1, 0, "A")},
		"a passing mistake": {change(1, 0, "x"), change(2, 0, "AB")},
		"a stale byte":      {change(1, 0, "A"), change(2, 0, "aB"), change(3, 0, "A")},
		"a stray patch":     {change(2, 0, "ABC")},
	} {
		if _, err := check(changes...); err == nil {
			t.Errorf("%s passed", name)
		}
	}
}
