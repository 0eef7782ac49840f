package api

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/httpio"
)

// fastDecode is a fast path for the body that programs usually send: a valid
// {"ops":[…]}, perhaps with a "ttl_ms" after the list, with lower-case names, whole numbers
// and no escapes. For any other body it leaves l empty and reports false. The full decoder
// then reads that body, so fastDecode needs no error messages. It makes requests of 100 ops
// a quarter faster, which pays for a second parser.
func (l *opList) fastDecode(body []byte, readOnly bool) bool {
	s := fastScanner{text: body}
	ok := s.skip('{') && string(s.name()) == "ops" && s.skip('[')
	for mode := engine.Wrap; ok; {
		f := decodedOp{op: engine.Op{Overflow: mode}}
		ok = len(l.Ops)+len(l.modes) < maxOps && s.op(&f) && l.add(&f, &mode, readOnly) == nil
		if !s.skip(',') {
			break
		}
	}
	ok = ok && s.skip(']')
	if ok && s.skip(',') {
		l.ttl = s.ttl()
		ok = l.ttl != 0 && !readOnly
	}
	ok = ok && s.skip('}') && s.peek() == 0 && s.at == len(body)
	if !ok {
		l.Ops, l.modes, l.ttl = l.Ops[:0], l.modes[:0], 0
	}
	return ok
}

// A fastScanner reads the subset of JSON that fastDecode accepts.
type fastScanner struct {
	text []byte
	at   int
}

// peek skips white space, and returns the next byte, or 0 at the end.
func (s *fastScanner) peek() byte {
	for ; s.at < len(s.text); s.at++ {
		if c := s.text[s.at]; c > ' ' || c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c
		}
	}
	return 0
}

// skip consumes c if it is the next byte after white space, and reports whether it
// did.
func (s *fastScanner) skip(c byte) bool {
	if s.peek() != c {
		return false
	}
	s.at++
	return true
}

// word reads a string, or returns nil. It does not decode escapes, which is safe
// because no caller accepts a backslash.
func (s *fastScanner) word() []byte {
	if !s.skip('"') {
		return nil
	}
	rest := s.text[s.at:]
	for i, c := range rest {
		if c == '"' {
			s.at += i + 1
			return rest[:i]
		}
	}
	return nil
}

// name reads a field's name and its colon, or returns nil.
func (s *fastScanner) name() []byte {
	if name := s.word(); s.skip(':') {
		return name
	}
	return nil
}

// numeral reads a string or a whole number, or returns nil.
func (s *fastScanner) numeral() []byte {
	if s.peek() == '"' {
		return s.word()
	}
	start := s.at
	if s.peek() == '-' {
		s.at++
	}
	first := s.at
	for s.at < len(s.text) && s.text[s.at]-'0' <= 9 {
		s.at++
	}
	if s.at-first > 1 && s.text[first] == '0' {
		return nil
	}
	return s.text[start:s.at]
}

// ttl reads the field "ttl_ms" with a valid value, or returns zero.
func (s *fastScanner) ttl() ttl {
	if string(s.name()) != "ttl_ms" {
		return 0
	}
	ms, ok := httpio.ParseInt(s.numeral())
	t, err := newTTL(ms)
	if !ok || err != nil {
		return 0
	}
	return t
}

func (s *fastScanner) op(f *decodedOp) bool {
	for ok := s.skip('{'); ok; ok = s.skip(',') {
		var field, choice int
		switch string(s.name()) {
		case "op":
			f.name = httpio.Match(opNames, s.word())
			field, choice = fieldOp, f.name
		case "type":
			var err error
			f.op.Type, err = engine.ParseType(s.word())
			field, ok = fieldType, err == nil
		case "offset":
			field, f.offset = fieldOffset, s.numeral()
		case "value":
			field = fieldValue
			f.op.Value, ok = httpio.ParseInt(s.numeral())
		case "overflow":
			field, choice = fieldOverflow, httpio.Match(overflowNames, s.word())
			f.op.Overflow = engine.Overflow(choice)
		case "is":
			f.is = httpio.Match(comparisons, s.word())
			field, choice = fieldIs, f.is
		default:
			return false
		}
		if !ok || choice < 0 || f.given.Has(field) {
			return false
		}
		f.given |= 1 << field
		if s.skip('}') {
			return true
		}
	}
	return false
}
