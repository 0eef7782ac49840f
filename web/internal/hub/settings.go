package hub

import (
	"fmt"

	"github.com/bitfield/bitfield/store"
)

// settings is the message that gives the version of a topic's settings key. That key
// says how to interpret the topic's bytes.
type settings struct {
	version store.Cursor
	text    []byte
}

// follow makes key the topic's settings key, and reads its version.
func (t *topic) follow(key store.Key) {
	t.settingsMu.Lock()
	t.settingsKey = key
	t.settingsMu.Unlock()
	t.readSettings()
}

// readSettings records the present version of the settings key, if there is one. Call
// it after reading a change and before publishing it, so that viewers learn of new
// settings before they get bytes that were written under them.
func (t *topic) readSettings() {
	t.settingsMu.Lock()
	defer t.settingsMu.Unlock()
	if t.settingsKey == "" {
		return
	}
	stat := &store.Stat{Key: t.settingsKey}
	if t.hub.store.Do(store.Local(t.hub.ctx), stat) != nil {
		return // the next round of maintenance tries again
	}
	version := stat.Info.Version
	if old := t.settings.Load(); old == nil || old.version != version {
		t.settings.Store(&settings{version, fmt.Appendf(nil, `{"type":"settings","version":"%s"}`, version)})
		select {
		case t.settingsMoved <- struct{}{}:
		default:
		}
	}
}

// followed returns the settings key, or "" if there is none yet.
func (t *topic) followed() store.Key {
	t.settingsMu.Lock()
	defer t.settingsMu.Unlock()
	return t.settingsKey
}
