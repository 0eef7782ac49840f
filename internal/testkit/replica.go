package testkit

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
)

// Message is one message of a watch socket.
type Message struct {
	Type    string  `json:"type"`
	Cursor  string  `json:"cursor"`
	Length  int     `json:"length"`
	Viewers int     `json:"viewers"`
	Patches []Patch `json:"patches"`
}

// Patch is a part of a change.
type Patch struct {
	Offset int    `json:"offset"`
	Data   []byte `json:"data"`
}

// DecodeBinary reads the binary form of a change.
func DecodeBinary(b []byte) (m Message, err error) {
	number := func() int {
		n, size := binary.Uvarint(b)
		if size <= 0 {
			err = io.ErrUnexpectedEOF
		}
		b = b[max(size, 0):]
		return int(n)
	}
	counted := func() (data []byte) {
		n := number()
		if n < 0 || n > len(b) {
			n, err = 0, io.ErrUnexpectedEOF
		}
		data, b = bytes.Clone(b[:n]), b[n:]
		return data
	}
	m = Message{Type: "change", Cursor: string(counted()), Length: number()}
	for end := 0; len(b) > 0 && err == nil; {
		p := Patch{end + number(), counted()}
		m.Patches, end = append(m.Patches, p), p.Offset+len(p.Data)
	}
	return m, err
}

// Replica is a watcher's copy of a key.
type Replica struct {
	Bytes  []byte
	Cursor string // the cursor at which the key held Bytes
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
