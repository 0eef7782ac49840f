package testkit

import (
	"encoding/json"
	"fmt"
)

// Message is one message of a watch socket.
type Message struct {
	Type    string `json:"type"`
	Cursor  string `json:"cursor"`
	Length  int    `json:"length"`
	Viewers int    `json:"viewers"`
	Patches []struct {
		Offset int    `json:"offset"`
		Data   []byte `json:"data"`
	} `json:"patches"`
}

// Replica is a watcher's copy of a key.
type Replica struct {
	Bytes  []byte
	Cursor string // the moment that Bytes show
}

// Apply decodes a message and, if it is a change, applies it. A reset is the
// caller's to handle.
func (r *Replica) Apply(text []byte) (Message, error) {
	var m Message
	if err := json.Unmarshal(text, &m); err != nil || m.Type != "change" {
		return m, err
	}
	if m.Patches == nil {
		return m, fmt.Errorf("a change has no list of patches: %s", text)
	}
	r.Bytes = append(r.Bytes, make([]byte, max(0, m.Length-len(r.Bytes)))...)[:m.Length]
	for _, p := range m.Patches {
		if p.Offset < 0 || p.Offset+len(p.Data) > m.Length {
			return m, fmt.Errorf("a patch of %d bytes at %d lies outside the length %d", len(p.Data), p.Offset, m.Length)
		}
		copy(r.Bytes[p.Offset:], p.Data)
	}
	r.Cursor = m.Cursor
	return m, nil
}
