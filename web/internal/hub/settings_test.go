package hub

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

var settingsKey = store.PrivateKey("settings")

// changeSettings returns the settings key's new version.
func (f *fixture) changeSettings() string {
	stat := &store.Stat{Key: settingsKey}
	f.do(&store.Patch{Key: settingsKey, Data: store.Bytes([]byte(f.store.Cursor().String()))}, stat)
	return stat.Info.Version.String()
}

func (w *watcher) expectSettings(version string) {
	w.f.Helper()
	_, text, err := w.ws.Read(w.f.ctx)
	w.f.must(err)
	var m struct{ Type, Version string }
	w.f.must(json.Unmarshal(text, &m))
	if m.Type != "settings" || m.Version != version {
		w.f.Fatalf("got %s, want the settings of version %s", text, version)
	}
}

func TestSettingsComeFirstAndBeforeTheChangesThatFollowThem(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.maintenance = time.Hour })
	f.patch(0, "-")
	version := f.changeSettings()
	w, plain := f.dial("/settings?presence=true"), f.dial("/settings")
	w.expectSettings(version)
	w.expect("presence")
	w.expectSettings(f.changeSettings())
	for i := range 20 {
		version = f.changeSettings()
		f.patch(i, "x")
		w.expectSettings(version)
		w.expect("change")
		plain.expect("change")
	}
}

func TestFirstPresenceFollowsTheCatchUp(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.minTick, tn.maxTick = time.Hour, time.Hour })
	f.patch(0, "a")
	before := f.snapshot()
	f.hub.Keep(f.key)
	f.patch(0, "b")
	f.await("a frame", func(t *topic) bool { return len(t.ring.frames) == 1 })
	f.patch(1, "c") // the topic is pausing, so only the store has this one

	w := f.dial("?presence=true&since=" + before.Cursor)
	for w.read().Type != "presence" {
		continue
	}
	if string(w.Bytes) != "bc" {
		t.Errorf("the first presence came with a copy of %q", w.Bytes)
	}
}

func TestKeptTopicStaysUntilForgotten(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.linger, tn.heartbeat = 0, 0 })
	f.hub.Keep(f.key)
	f.await("some rounds of maintenance", func(t *topic) bool { return t != nil && t.presence.beat > 2 })
	f.hub.Forget(f.key)
	f.await("the topic to end", func(t *topic) bool { return t == nil })
}

func TestOnlyOpenSocketsCountTowardsTheLimit(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.linger = time.Hour })
	f.hub.policy.MaxSocketsPerAddress = 1
	f.expectProblem("", handshake[:4], 400, problem.InvalidRequest)
	w := f.dial("")
	f.expectProblem("", handshake, 429, problem.TooManySockets)
	f.must(w.ws.CloseNow())
	f.hub.Close() // waits for the viewer to end
	f.expectProblem("", handshake, 503, problem.Unavailable)
}
