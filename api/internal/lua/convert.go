package lua

import (
	"fmt"
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/number"
	"github.com/bitfield/bitfield/api/internal/reply"
)

const (
	maxReplyDepth = 1000
	tooDeep       = "ERR reached lua stack limit"

	// redisDigits is the precision with which Redis prints a number.
	redisDigits = 17
)

// fromReply converts a command's reply, as it would arrive in the script's protocol.
func (m *machine) fromReply(r *reply.Value, depth int) value {
	m.burn(1)
	resp3 := m.resp == 3
	switch r.Kind {
	case reply.Int:
		return box(float64(r.Int))
	case reply.Bool:
		if resp3 {
			return glua.LBool(r.Int != 0)
		}
		return box(float64(r.Int))
	case reply.Bulk:
		return m.adopt(r.Text)
	case reply.Status:
		return m.newRecord(str("ok"), m.adopt(r.Text))
	case reply.Error:
		t := m.newError(r.Text)
		m.set(t, str("ignore_error_stats_update"), glua.LTrue)
		return t
	case reply.Double:
		if resp3 {
			f, _ := number.Parse(r.Text)
			return m.newRecord(str("double"), num(f))
		}
		return m.adopt(r.Text)
	case reply.BigNumber:
		if resp3 {
			return m.newRecord(str("big_number"), m.adopt(r.Text))
		}
		return m.adopt(r.Text)
	case reply.Verbatim:
		format, text, _ := strings.Cut(r.Text, ":")
		if resp3 {
			t := m.newRecord(str("string"), m.adopt(text))
			m.set(t, str("format"), m.newString(format))
			return m.newRecord(str("verbatim_string"), t)
		}
		return m.adopt(text)
	case reply.Array, reply.Map, reply.Set:
		return m.fromAggregate(r, depth)
	}
	if resp3 {
		return null
	}
	return glua.LFalse
}

func (m *machine) fromAggregate(r *reply.Value, depth int) value {
	if depth >= maxReplyDepth {
		m.throw(m.newError(tooDeep))
	}
	item := func(i int) value { return m.fromReply(&r.Items[i], depth+1) }
	if r.Kind == reply.Array || m.resp == 2 {
		t := m.newTable(len(r.Items), 0)
		for i := range r.Items {
			t.array = append(t.array, item(i))
		}
		return t
	}
	t := m.newTable(0, 0)
	if r.Kind == reply.Set {
		for i := range r.Items {
			m.set(t, item(i), glua.LTrue)
		}
		return m.newRecord(str("set"), t)
	}
	for i := 0; i+1 < len(r.Items); i += 2 {
		m.set(t, item(i), item(i+1))
	}
	return m.newRecord(str("map"), t)
}

// An exporter converts what a script returns. It charges for a table or string each time that it
// meets it, since the reply will be sent that way.
type exporter struct {
	m    *machine
	size int64 // charged so far
}

func (e *exporter) charge(n int) {
	e.m.charge(n)
	e.size += int64(n)
}

func (e *exporter) text(kind reply.Kind, s string) reply.Value {
	e.charge(len(s))
	return reply.Value{Kind: kind, Text: s}
}

// line returns a reply that must fit on a line of the protocol.
func (e *exporter) line(kind reply.Kind, s string) reply.Value {
	e.charge(len(s))
	return reply.Value{Kind: kind, Text: oneLine(s)}
}

var lineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

func oneLine(s string) string { return lineBreaks.Replace(s) }

func (e *exporter) export(v value, depth int) reply.Value {
	e.m.burn(1)
	switch v := v.(type) {
	case str:
		return e.text(reply.Bulk, string(v))
	case num:
		return reply.Value{Kind: reply.Int, Int: number.Int(float64(v))}
	case glua.LBool:
		switch {
		case e.m.resp == 3 && bool(v):
			return reply.Value{Kind: reply.Bool, Int: 1}
		case e.m.resp == 3:
			return reply.Value{Kind: reply.Bool}
		case bool(v):
			return reply.Value{Kind: reply.Int, Int: 1}
		}
	case *table:
		if depth >= maxReplyDepth {
			return e.text(reply.Error, tooDeep)
		}
		if r, ok := e.special(v, depth); ok {
			return r
		}
		n := 0
		for n < len(v.array) && !isNull(v.array[n]) {
			n++
		}
		items := e.items(n)
		for _, item := range v.array[:n] {
			items = append(items, e.export(item, depth+1))
		}
		return reply.Value{Kind: reply.Array, Items: items}
	}
	return reply.Value{}
}

func (e *exporter) items(n int) []reply.Value {
	e.charge(n * replySize)
	return make([]reply.Value, 0, n)
}

// special converts a table that has one of the fields which name a type of reply.
func (e *exporter) special(t *table, depth int) (reply.Value, bool) {
	if len(t.entries) == 0 {
		return reply.Value{}, false
	}
	if s, ok := t.get(str("err")).(str); ok {
		return e.line(reply.Error, strings.TrimRight(beforeNUL(string(s)), "\r\n")), true
	}
	if s, ok := t.get(str("ok")).(str); ok {
		return e.line(reply.Status, beforeNUL(string(s))), true
	}
	if f, ok := t.get(str("double")).(num); ok {
		return e.text(reply.Double, string(number.Append(nil, float64(f), redisDigits))), true
	}
	if s, ok := t.get(str("big_number")).(str); ok {
		return e.line(reply.BigNumber, string(s)), true
	}
	if v, ok := t.get(str("verbatim_string")).(*table); ok {
		format, hasFormat := v.get(str("format")).(str)
		if s, ok := v.get(str("string")).(str); ok && hasFormat {
			e.charge(4 + len(s))
			prefix := (beforeNUL(string(format[:min(len(format), 3)])) + "   ")[:3]
			return reply.Value{Kind: reply.Verbatim, Text: prefix + ":" + string(s)}, true
		}
	}
	if v, ok := t.get(str("map")).(*table); ok {
		return e.collection(reply.Map, 2, v, depth), true
	}
	if v, ok := t.get(str("set")).(*table); ok {
		return e.collection(reply.Set, 1, v, depth), true
	}
	return reply.Value{}, false
}

// collection converts the keys of t, and also their values if width is 2.
func (e *exporter) collection(kind reply.Kind, width int, t *table, depth int) reply.Value {
	items := e.items(width * (len(t.array) + len(t.entries)))
	for key, v, at := e.m.walk(t, 0); key != nil; key, v, at = e.m.walk(t, at) {
		items = append(items, e.export(key, depth+1))
		if width == 2 {
			items = append(items, e.export(v, depth+1))
		}
	}
	return reply.Value{Kind: kind, Items: items}
}

// failure converts an error that the script has not caught.
func (e *exporter) failure(f *failure) reply.Value {
	e.m.push(f.value)
	code, text := "ERR ", describe(f.value)
	if t, ok := f.value.(*table); ok {
		if text, ok = toText(t.get(str("err"))); ok {
			code = ""
		} else {
			text = "unknown error"
		}
	}
	source, line := "=[C]", -1
	if f.chunk == e.m.script.chunk {
		source, line = "@"+scriptName, f.line
	} else if f.chunk != nil {
		source, line = f.chunk.Name, f.line
	}
	suffix := fmt.Sprintf(" script: %s, on %s:%d.", e.m.script.SHA, source, line)
	e.m.charge(len(text))
	return e.line(reply.Error, code+beforeNUL(text)+suffix)
}
