package hub

import (
	"fmt"

	"github.com/bitfield/bitfield/store"
)

// settings is an encoded version of the key that says how to read a topic's bytes.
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

// readSettings notes the present version of the settings key, if there is one.
// Called between reading a change and publishing it, it ensures that viewers
// hear of new settings before they get bytes that were written under them.
func (t *topic) readSettings() {
	t.settingsMu.Lock()
	defer t.settingsMu.Unlock()
	if t.settingsKey == "" {
		return
	}
	stat := &store.Stat{Key: t.settingsKey}
	if t.hub.store.Do(store.Local(t.hub.ctx), stat) != nil {
		return // the next chores try again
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
