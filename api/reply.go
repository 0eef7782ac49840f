package api

import (
	"encoding/json"
	"net/http"
	"slices"
	"strconv"

	"github.com/bitfield/bitfield/internal/httpio"
)

const (
	// exactBits is the widest field that a JavaScript number holds exactly.
	exactBits = 53
	maxExact  = 1<<exactBits - 1

	// replyPart is how much of an intReply is gathered before it is sent.
	replyPart = 32 << 10
)

// pastExact reports whether JavaScript may round n, which is a position, a count or a length.
// A reply then repeats n in decimal, in a twin field whose name ends in "_text".
func pastExact(n int64) bool { return n > maxExact }

// twin returns the text of n's twin field, or "" if n needs none.
func twin(n int64) string {
	if !pastExact(n) {
		return ""
	}
	return strconv.FormatInt(n, 10)
}

// listTwin is twin for a list. It returns nil if no element needs a twin.
func listTwin(values []int64) []string {
	if !slices.ContainsFunc(values, pastExact) {
		return nil
	}
	texts := make([]string, len(values))
	for i, n := range values {
		texts[i] = strconv.FormatInt(n, 10)
	}
	return texts
}

// An intReply writes a JSON object that is mostly integers and lists of them, with the twins that
// they need. It sends a long list in parts, so the list's text needs no reservation of memory.
type intReply struct {
	w     http.ResponseWriter
	text  []byte
	begun bool
}

// replyInt sends an object with one integer.
func replyInt(w http.ResponseWriter, name string, n int64) error {
	reply := intReply{w: w}
	reply.int(name, n)
	reply.end()
	return nil
}

func (r *intReply) int(name string, n int64) {
	r.name(name, "")
	r.number(n, "")
	if pastExact(n) {
		r.name(name, "_text")
		r.number(n, `"`)
	}
}

func (r *intReply) list(name string, values []int64) {
	r.name(name, "")
	r.numbers(values, "")
	if slices.ContainsFunc(values, pastExact) {
		r.name(name, "_text")
		r.numbers(values, `"`)
	}
}

// json adds a value that is short, and that always marshals.
func (r *intReply) json(name string, v any) {
	r.name(name, "")
	r.marshal(v)
}

// names adds a list of strings, unless it is empty.
func (r *intReply) names(name string, names []string) {
	if len(names) == 0 {
		return
	}
	r.name(name, "")
	r.items(len(names), func(i int) { r.marshal(names[i]) })
}

func (r *intReply) marshal(v any) {
	text, _ := json.Marshal(v)
	r.text = append(r.text, text...)
}

// end completes the reply, which must have a field.
func (r *intReply) end() { httpio.ReplyRaw(r.w, append(r.text, "}\n"...)) }

func (r *intReply) name(name, suffix string) {
	if r.begun {
		r.text = append(r.text, `,"`...)
	} else {
		r.text = append(make([]byte, 0, 64), `{"`...)
		r.begun = true
	}
	r.text = append(append(append(r.text, name...), suffix...), `":`...)
}

func (r *intReply) number(n int64, quote string) { r.text = appendInt(r.text, n, quote) }

func (r *intReply) numbers(values []int64, quote string) {
	r.items(len(values), func(i int) { r.number(values[i], quote) })
}

// items writes a list of n items, each of which item appends.
func (r *intReply) items(n int, item func(i int)) {
	r.text = append(r.text, '[')
	for i := range n {
		if i > 0 {
			r.text = append(r.text, ',')
		}
		item(i)
		if len(r.text) >= replyPart {
			httpio.ReplyRaw(r.w, r.text)
			r.text = r.text[:0]
		}
	}
	r.text = append(r.text, ']')
}

func appendInt(b []byte, n int64, quote string) []byte {
	return append(strconv.AppendInt(append(b, quote...), n, 10), quote...)
}
