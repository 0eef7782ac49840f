package hub

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"strconv"
	"time"

	"github.com/bitfield/bitfield/store"
)

// A frame is one encoded change or reset, shared by all viewers that send it. A change
// holds the new bytes themselves and not a difference. It therefore updates a copy
// that was made at any cursor between from and to.
type frame struct {
	from, to store.Cursor
	reset    bool
	made     time.Time
	text     []byte
	binary   []byte // a change's denser form
}

func (f *frame) size() int { return len(f.text) + len(f.binary) }

// newFrame encodes c, which covers the time after from. It returns nil if c is empty.
func newFrame(from store.Cursor, c store.Change) *frame {
	f := &frame{from: from, to: c.Cursor, reset: c.Reset, made: time.Now()}
	switch {
	case c.Reset:
		f.text = fmt.Appendf(nil, `{"type":"reset","cursor":"%s"}`, c.Cursor)
	case c.Changed:
		f.text, f.binary = encodeChange(c), encodeBinary(c)
	default:
		return nil
	}
	return f
}

// maxExact is the largest integer that JavaScript's numbers tell from its neighbours.
const maxExact = 1<<53 - 1

// encodeChange returns c as JSON. Nothing needs escaping, because cursors are URL-safe
// and the data is base64.
func encodeChange(c store.Change) []byte {
	cursor := c.Cursor.String()
	integerSize := len(appendInteger(make([]byte, 0, 64), "length", c.Length)) // no offset takes more
	size := len(`{"type":"change","cursor":"",,"patches":[]}`) + len(cursor) + integerSize
	for _, p := range c.Patches {
		size += len(`{,"data":""},`) + integerSize + base64.StdEncoding.EncodedLen(len(p.Data))
	}
	b := fmt.Appendf(make([]byte, 0, size), `{"type":"change","cursor":"%s",`, cursor)
	b = append(appendInteger(b, "length", c.Length), `,"patches":[`...)
	for i, p := range c.Patches {
		if i > 0 {
			b = append(b, ',')
		}
		b = appendInteger(append(b, '{'), "offset", p.Offset)
		b = base64.StdEncoding.AppendEncode(append(b, `,"data":"`...), p.Data)
		b = append(b, `"}`...)
	}
	return append(b, "]}"...)
}

// appendInteger appends a JSON property. If JavaScript would round n, a second property
// follows, whose name ends in "_text" and whose value is n as a string.
func appendInteger(b []byte, name string, n int64) []byte {
	b = append(append(append(b, '"'), name...), `":`...)
	b = strconv.AppendInt(b, n, 10)
	if n > maxExact {
		b = fmt.Appendf(b, `,"%s_text":"%d"`, name, n)
	}
	return b
}

// encodeBinary takes about three bytes for a changed pixel, where JSON takes thirty.
func encodeBinary(c store.Change) []byte {
	cursor := c.Cursor.String()
	b := append(binary.AppendUvarint(nil, uint64(len(cursor))), cursor...)
	b = binary.AppendUvarint(b, uint64(c.Length))
	var end int64
	for _, p := range c.Patches {
		b = binary.AppendUvarint(b, uint64(p.Offset-end))
		b = append(binary.AppendUvarint(b, uint64(len(p.Data))), p.Data...)
		end = p.Offset + int64(len(p.Data))
	}
	return b
}

// presence is an encoded viewer count.
type presence struct {
	viewers int
	beat    int // the topic's heartbeats so far
	serial  int // the topic's announcements so far
	text    []byte
}

func newPresence(viewers, beat, serial int) *presence {
	return &presence{viewers, beat, serial, fmt.Appendf(nil, `{"type":"presence","viewers":%d}`, viewers)}
}
