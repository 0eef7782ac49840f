package api

import (
	"bufio"
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/bitfield/bitfield/api/internal/reply"
	"github.com/bitfield/bitfield/internal/httpio"
)

// lazyBody sets the JSON Content-Type at the first write, and records that the reply
// has begun.
type lazyBody struct {
	w     http.ResponseWriter
	begun bool
}

func (b *lazyBody) Write(p []byte) (int, error) {
	if !b.begun {
		b.begun = true
		b.w.Header().Set("Content-Type", "application/json")
	}
	return httpio.Download(b.w).Write(p)
}

// resultWriter writes a Redis reply as JSON.
type resultWriter struct {
	out  *bufio.Writer
	left []int // items still to come in each open list, innermost last
}

// Int gives a twin only to an integer that is the whole result.
func (w *resultWriter) Int(n int64) {
	alone := len(w.left) == 0
	w.item(strconv.FormatInt(n, 10))
	if alone && pastExact(n) {
		w.write(`,"result_text":"` + twin(n) + `"`)
	}
}

func (w *resultWriter) Null() { w.item("null") }

func (w *resultWriter) Status(text string) {
	quoted, _ := json.Marshal(text) // a string always marshals
	w.item(string(quoted))
}

func (w *resultWriter) Array(n int) {
	if n == 0 {
		w.item("[]")
		return
	}
	w.write("[")
	w.left = append(w.left, n)
}

func (w *resultWriter) Bulk(r io.Reader, n int64) error {
	w.write(`{"base64":"`)
	encoder := base64.NewEncoder(base64.StdEncoding, w.out)
	if _, err := io.CopyN(encoder, r, n); err != nil {
		return err
	}
	if err := encoder.Close(); err != nil {
		return err
	}
	w.item(`"}`)
	return nil
}

// value writes a script's reply as RESP2 has it. An error within a list becomes an object.
func (w *resultWriter) value(v *reply.Value) {
	switch v := v.RESP2(); v.Kind {
	case reply.Int:
		w.Int(v.Int)
	case reply.Bulk:
		_ = w.Bulk(strings.NewReader(v.Text), int64(len(v.Text))) // w.out keeps the error
	case reply.Status:
		w.Status(v.Text)
	case reply.Error:
		w.failure(v.Text)
	case reply.Array:
		w.Array(len(v.Items))
		for i := range v.Items {
			w.value(&v.Items[i])
		}
	default:
		w.Null()
	}
}

// failure writes an error as an item of a list.
func (w *resultWriter) failure(text string) {
	quoted, _ := json.Marshal(text) // a string always marshals
	w.item(`{"error":` + string(quoted) + "}")
}

// item writes the text that ends a value, and closes the lists that it completes.
func (w *resultWriter) item(text string) {
	w.write(text)
	for last := len(w.left) - 1; last >= 0; last-- {
		w.left[last]--
		if w.left[last] > 0 {
			w.write(",")
			return
		}
		w.write("]")
		w.left = w.left[:last]
	}
}

// write ignores errors, because out remembers the first one and returns it to Bulk and
// Flush.
func (w *resultWriter) write(text string) { _, _ = w.out.WriteString(text) }
