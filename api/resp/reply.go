package resp

import (
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/bitfield/bitfield/api/internal/reply"
)

// A writer encodes replies into a buffer, and sends the buffer when it is flushed or
// grows large.
type writer struct {
	out   io.Writer
	resp3 bool
	buf   []byte
	err   error // once set, nothing more is sent
}

func (w *writer) flush() error {
	if len(w.buf) > 0 && w.err == nil {
		_, w.err = w.out.Write(w.buf)
	}
	w.buf = w.buf[:0]
	return w.err
}

// flushAndShrink flushes, and frees a large buffer because the connection may now stay
// idle.
func (w *writer) flushAndShrink() error {
	err := w.flush()
	if cap(w.buf) > readBuffer {
		w.buf = nil
	}
	return err
}

func (w *writer) endLine() {
	w.buf = append(w.buf, '\r', '\n')
	if len(w.buf) >= writeStep {
		_ = w.flush() // w.err keeps the error
	}
}

func (w *writer) header(kind byte, n int64) {
	if 0 <= n && n <= 9 { // as for most bits, and the lengths of most arrays
		w.buf = append(w.buf, kind, '0'+byte(n))
	} else {
		w.buf = strconv.AppendInt(append(w.buf, kind), n, 10)
	}
	w.endLine()
}

func (w *writer) line(kind byte, text string) {
	w.buf = append(append(w.buf, kind), text...)
	w.endLine()
}

func (w *writer) Int(n int64)        { w.header(':', n) }
func (w *writer) Array(n int)        { w.header('*', int64(n)) }
func (w *writer) Status(text string) { w.line('+', text) }
func (w *writer) Null()              { w.null('$') }

// null writes RESP3's null, or RESP2's of the given kind.
func (w *writer) null(kind byte) {
	if w.resp3 {
		w.line('_', "")
	} else {
		w.header(kind, -1)
	}
}

// Bulk writes the n bytes of r. If r fails, Bulk ends the connection, because the
// length has been sent already.
func (w *writer) Bulk(r io.Reader, n int64) error {
	w.header('$', n)
	for n > 0 && w.err == nil {
		start, step := len(w.buf), int(min(n, writeStep))
		w.buf = slices.Grow(w.buf, step+2)[:start+step]
		if _, err := io.ReadFull(r, w.buf[start:]); err != nil {
			w.buf = w.buf[:start]
			_ = w.flush()
			w.err = err
			return err
		}
		n -= int64(step)
		if n > 0 {
			_ = w.flush()
		}
	}
	w.endLine()
	return nil
}

func (w *writer) string(text string) { w.text('$', text) }

// text writes a length and that many bytes. A long text is sent in steps, so the buffer stays small.
func (w *writer) text(kind byte, text string) {
	w.header(kind, int64(len(text)))
	for ; len(text) > writeStep; text = text[writeStep:] {
		w.buf = append(w.buf, text[:writeStep]...)
		_ = w.flush() // w.err keeps the error
	}
	w.buf = append(w.buf, text...)
	w.endLine()
}

// strings writes the elements of an array or a set.
func (w *writer) strings(texts []string) {
	for _, text := range texts {
		w.string(text)
	}
}

// push starts a RESP3 push of the given kind. The caller then writes its one value.
func (w *writer) push(kind string) {
	w.header('>', 2)
	w.string(kind)
}

// verbatim writes text that a client should show as it is.
func (w *writer) verbatim(text string) {
	w.value(&reply.Value{Kind: reply.Verbatim, Text: "txt:" + text})
}

// pairs writes the header of a map. The caller then writes n keys, each followed by
// its value.
func (w *writer) pairs(n int) {
	if w.resp3 {
		w.header('%', int64(n))
	} else {
		w.Array(2 * n)
	}
}

// set writes the header of a set. The caller then writes its n members.
func (w *writer) set(n int) {
	if w.resp3 {
		w.header('~', int64(n))
	} else {
		w.Array(n)
	}
}

// oneLine keeps a user's text from ending a reply early.
var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

func (w *writer) error(text string) { w.line('-', oneLine.Replace(text)) }

// value writes a reply that is held in memory.
func (w *writer) value(held *reply.Value) {
	v := *held
	if !w.resp3 {
		v = v.RESP2()
	}
	switch v.Kind {
	case reply.Null:
		w.Null()
	case reply.Int:
		w.Int(v.Int)
	case reply.Bulk:
		w.text('$', v.Text)
	case reply.Verbatim:
		w.text('=', v.Text)
	case reply.Status:
		w.line('+', oneLine.Replace(v.Text))
	case reply.Error:
		w.error(v.Text)
	case reply.Bool:
		w.line('#', "ft"[v.Int:v.Int+1])
	case reply.Double:
		w.line(',', v.Text)
	case reply.BigNumber:
		w.line('(', oneLine.Replace(v.Text))
	case reply.Array:
		w.Array(len(v.Items))
	case reply.Map:
		w.pairs(len(v.Items) / 2)
	case reply.Set:
		w.set(len(v.Items))
	}
	for i := range v.Items {
		w.value(&v.Items[i])
	}
}
