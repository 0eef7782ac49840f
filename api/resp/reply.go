package resp

import (
	"io"
	"slices"
	"strconv"
	"strings"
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
	w.buf = strconv.AppendInt(append(w.buf, kind), n, 10)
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

func (w *writer) string(text string) {
	w.header('$', int64(len(text)))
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
	if !w.resp3 {
		w.string(text)
		return
	}
	w.header('=', int64(len(text)+len("txt:")))
	w.line('t', "xt:"+text)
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
