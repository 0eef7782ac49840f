package ids

import (
	"bytes"
	"encoding/json"
	"errors"
	"strconv"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
)

// jsonFields are the names under which an object may hold the list.
var jsonFields = []string{"ids", "positions"}

// endsWord marks the bytes that end a number or a word such as null.
var endsWord = [256]bool{' ': true, '\t': true, '\r': true, '\n': true, ',': true, ':': true, '[': true, ']': true, '{': true, '}': true, '"': true}

// A jsonReader reads a list of ids a token at a time. The streaming decoders of jx and
// encoding/json would hold a token of any length, and do not count lines.
type jsonReader struct {
	src   *source
	add   adder
	line  int64
	token []byte // empty at the end of the file; valid until the next token
}

func readJSON(src *source, add adder) error {
	r := jsonReader{src: src, add: add, line: 1}
	err := r.next()
	switch {
	case err != nil:
	case r.is('['):
		err = r.list()
	case r.is('{'):
		err = r.object()
	default:
		err = r.unexpected("a list of ids in [ ]")
	}
	if err == nil && len(r.token) > 0 {
		return r.unexpected("the end of the file")
	}
	return err
}

// next reads a token. It cuts one that is longer than maxToken, which is then valid nowhere.
func (r *jsonReader) next() error {
	src := r.src
	for previous := byte(0); ; src.data = src.data[1:] {
		if err := src.need(maxToken + 1); err != nil {
			return err
		}
		if len(src.data) == 0 {
			r.token = nil
			return nil
		}
		c := src.data[0]
		if c == '\r' || c == '\n' && previous != '\r' {
			r.line++
		} else if c != ' ' && c != '\t' && c != '\n' {
			break
		}
		previous = c
	}
	data, n := src.data[:min(len(src.data), maxToken+1)], 1
	if data[0] == '"' {
		for n < len(data) && data[n] != '"' {
			if data[n] == '\\' {
				n++
			}
			n++
		}
		n = min(n+1, len(data))
	} else if !endsWord[data[0]] {
		for n < len(data) && !endsWord[data[n]] {
			n++
		}
	}
	r.token, src.data = data[:n], src.data[n:]
	return nil
}

func (r *jsonReader) is(c byte) bool { return len(r.token) == 1 && r.token[0] == c }

// sequence reads from an opening bracket to the token after the closing one. item must
// likewise read from the first token of an item to the token after it.
func (r *jsonReader) sequence(closing byte, item func(index int64) error) error {
	if err := r.next(); err != nil {
		return err
	}
	for i := int64(0); !r.is(closing); i++ {
		if i > 0 {
			if !r.is(',') {
				return r.unexpected(`"," or "` + string(closing) + `"`)
			}
			if err := r.next(); err != nil {
				return err
			}
		}
		if err := item(i); err != nil {
			return err
		}
	}
	return r.next()
}

func (r *jsonReader) list() error {
	return r.sequence(']', func(index int64) error {
		id, p := r.id(index)
		if p != nil {
			return p.At(strconv.FormatInt(index, 10))
		}
		if err := r.add.one(id); err != nil {
			return err
		}
		return r.next()
	})
}

func (r *jsonReader) id(index int64) (int64, *problem.Problem) {
	text := r.token
	id, ok := parseDigits(text)
	switch {
	case ok:
	case len(text) == 0 || r.is(']') || r.is('}') || r.is(',') || r.is(':'):
		return 0, r.unexpected("an id")
	case len(text) > maxToken:
	case text[0] == '"':
		if text, ok = unquote(text); !ok {
			return 0, r.unexpected("an id")
		}
		id, ok = parseID(text)
	default:
		// As on other routes, 5.0 and 1e3 are integers. A float that is too long is rounded.
		id, ok = httpio.ParseInt(text)
		ok = ok && id >= 0 && id <= maxExact
	}
	if !ok {
		return 0, badID(onLine(r.line)+", item "+strconv.FormatInt(index+1, 10), text)
	}
	return id, nil
}

func (r *jsonReader) object() error {
	found := false
	err := r.sequence('}', func(int64) error {
		name, ok := unquote(r.token)
		if !ok {
			return r.unexpected(`"ids" or "positions"`)
		}
		i := httpio.Match(jsonFields, name)
		if i < 0 {
			return problem.Errorf(problem.UnknownField, "line %d: %s is not a field here: send only ids or positions", r.line, quote(name)).At(toString(name))
		}
		if err := r.next(); err != nil {
			return err
		}
		if !r.is(':') {
			return r.unexpected(`":"`)
		}
		switch err := r.next(); {
		case err != nil:
			return err
		case string(r.token) == "null":
			return r.next()
		case found:
			return problem.Errorf(problem.RepeatedField, "line %d: there is a second list of ids: keep one", r.line).At(jsonFields[i])
		case !r.is('['):
			return r.unexpected("a list of ids in [ ]").At(jsonFields[i])
		}
		found = true
		err := r.list()
		if p, ok := errors.AsType[*problem.Problem](err); ok && p.Pointer != nil { // Other errors have no place in the file.
			return p.At(jsonFields[i])
		}
		return err
	})
	if err == nil && !found {
		return httpio.Missing("ids")
	}
	return err
}

// unquote returns the text of a token, if that is a whole string.
func unquote(token []byte) (text []byte, ok bool) {
	if len(token) < 2 || token[0] != '"' || token[len(token)-1] != '"' {
		return nil, false
	}
	if bytes.IndexByte(token, '\\') < 0 {
		return token[1 : len(token)-1], true
	}
	var s string
	err := json.Unmarshal(token, &s)
	return []byte(s), err == nil
}

func (r *jsonReader) unexpected(want string) *problem.Problem {
	found := "the end of the file"
	if len(r.token) > 0 {
		found = quote(r.token)
	}
	return problem.Errorf(problem.InvalidJSON, "the JSON is not valid on line %d: expected %s, but found %s", r.line, want, found)
}
