package lua

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/number"
)

// A jsonDecoder accepts what Redis's cjson accepts, which is more than JSON, and fails in the
// same words.
type jsonDecoder struct {
	m       *machine
	text    string
	at      int
	scratch buffer

	token string // cjson's name for the current token, or what is wrong with it
	start int    // of the token
	value value  // of the token, if it is a whole value
}

var jsonPunctuation = [256]string{
	0: "T_END", '{': "T_OBJ_BEGIN", '}': "T_OBJ_END", '[': "T_ARR_BEGIN", ']': "T_ARR_END", ',': "T_COMMA", ':': "T_COLON",
}

func jsonDecode(m *machine) int {
	if len(m.args()) != 1 {
		m.failArg(1, "expected 1 argument")
	}
	d := jsonDecoder{m: m, text: m.textArg(1), scratch: buffer{m: m}}
	if len(d.text) >= 2 && (d.text[0] == 0 || d.text[1] == 0) {
		m.fail("JSON parser does not support UTF-16 or UTF-32")
	}
	d.advance()
	v := d.decode(1)
	d.expect("T_END", "the end")
	return m.give(v)
}

func (d *jsonDecoder) expect(token, what string) {
	if d.token != token {
		d.m.failf("Expected %s but found %s at character %d", what, d.token, d.start+1)
	}
}

// decode reads the value that starts with the current token, and moves to the token after it.
func (d *jsonDecoder) decode(depth int) value {
	if v := d.value; v != nil {
		d.advance()
		return v
	}
	isObject, end, endName := d.token == "T_OBJ_BEGIN", "T_OBJ_END", "comma or object end"
	if !isObject {
		d.expect("T_ARR_BEGIN", "value")
		end, endName = "T_ARR_END", "comma or array end"
	}
	if depth > min(d.m.json[decodeDepth], maxJSONDepth) {
		d.m.failf("Found too many nested data structures (%d) at character %d", depth, d.at)
	}
	d.m.chargeDepth(depth)
	t := d.m.newTable(0, 0)
	d.advance()
	for more := d.token != end; more; {
		if isObject {
			d.expect("T_STRING", "object key string")
			key := d.decode(depth)
			d.expect("T_COLON", "colon")
			d.advance()
			d.m.set(t, key, d.decode(depth+1))
		} else {
			d.m.appendItem(t, d.decode(depth+1))
		}
		more = d.token == "T_COMMA"
		if more {
			d.advance()
		}
	}
	d.expect(end, endName)
	d.advance()
	return t
}

// peek returns the next byte, which is 0 at the end.
func (d *jsonDecoder) peek() byte {
	if d.at < len(d.text) {
		return d.text[d.at]
	}
	return 0
}

func (d *jsonDecoder) skip(word string) bool {
	found := strings.HasPrefix(d.text[d.at:], word)
	if found {
		d.at += len(word)
	}
	return found
}

// advance reads a token.
func (d *jsonDecoder) advance() {
	d.m.burn(1)
	for strings.IndexByte(" \t\r\n", d.peek()) >= 0 {
		d.m.burn(1)
		d.at++
	}
	d.start, d.value = d.at, nil
	switch c := d.peek(); {
	case jsonPunctuation[c] != "":
		d.token = jsonPunctuation[c]
		d.at++
	case c == '"':
		d.readString()
	case d.skip("true"):
		d.token, d.value = "T_BOOLEAN", glua.LTrue
	case d.skip("false"):
		d.token, d.value = "T_BOOLEAN", glua.LFalse
	case d.skip("null"):
		d.token, d.value = "T_NULL", jsonNull
	default:
		d.readNumber()
	}
}

func (d *jsonDecoder) readNumber() {
	rest, c := d.text[d.at:], d.peek()
	text := rest[:number.Prefix(rest)]
	d.m.scan(8 * len(text))
	unsigned := strings.TrimPrefix(text, "-")
	isJSON := unsigned != "" && isDigit(unsigned[0]) &&
		(unsigned[0] != '0' || len(unsigned) == 1 || !isDigit(unsigned[1]) && unsigned[1]|0x20 != 'x')
	lenient := d.m.json[decodeInvalid] == 1
	f, ok := number.Parse(text)
	switch {
	case ok && c != '.' && (isJSON || lenient):
		d.token, d.value = "T_NUMBER", box(f)
		d.at += len(text)
	case c == '-' || isDigit(c) || c == '+' && lenient:
		d.token = "invalid number"
	default:
		d.token = "invalid token"
	}
}

func (d *jsonDecoder) readString() {
	d.scratch.b = d.scratch.b[:0]
	for d.at++; ; {
		plain := d.at
		for c := d.peek(); c != '"' && c != '\\' && c != 0; c = d.peek() {
			d.at++
			if d.at%64 == 0 {
				d.m.burn(4)
			}
		}
		d.scratch.add(d.text[plain:d.at])
		if d.skip(`"`) {
			d.token, d.value = "T_STRING", d.scratch.value()
			return
		}
		escape := d.at
		if problem := d.readEscape(); problem != "" {
			d.token, d.start = problem, escape
			return
		}
	}
}

func (d *jsonDecoder) readEscape() (problem string) {
	d.m.burn(1)
	if strings.HasPrefix(d.text[d.at:], `\u`) {
		r := d.readCodeUnit()
		if utf16.IsSurrogate(r) {
			r = utf16.DecodeRune(r, d.readCodeUnit())
			if r == utf8.RuneError {
				r = -1
			}
		}
		if r < 0 {
			return "invalid unicode escape code"
		}
		d.scratch.add(string(r))
		return ""
	}
	if !d.skip(`\`) {
		return "unexpected end of string"
	}
	i := strings.IndexByte(`"\/bfnrt`, d.peek())
	if i < 0 {
		return "invalid escape code"
	}
	d.scratch.addByte("\"\\/\b\f\n\r\t"[i])
	d.at++
	return ""
}

// readCodeUnit reads \uXXXX, or returns -1.
func (d *jsonDecoder) readCodeUnit() rune {
	if !d.skip(`\u`) || d.at+4 > len(d.text) {
		return -1
	}
	n, err := strconv.ParseUint(d.text[d.at:d.at+4], 16, 16)
	if err != nil {
		return -1
	}
	d.at += 4
	return rune(n)
}
