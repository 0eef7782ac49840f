package httpio

import (
	"bytes"

	"github.com/go-faster/jx"

	"github.com/bitfield/bitfield/internal/problem"
)

// Text reads a string.
func (d *Decoder) Text() ([]byte, error) {
	if d.json.Next() != jx.String {
		return nil, d.mismatch("a string")
	}
	text, err := d.json.StrBytes()
	if err != nil {
		return nil, syntaxError(d.text)
	}
	return text, nil
}

// Word reads a string that names one of a fixed set, such as an op or a type.
// It comes back in lower case and without surrounding space.
func (d *Decoder) Word() ([]byte, error) {
	text, err := d.Text()
	for i, c := range text {
		text[i] = lower(c)
	}
	return bytes.TrimSpace(text), err
}

// Literal reads a string, or a number as it is written.
func (d *Decoder) Literal() ([]byte, error) {
	switch d.json.Next() {
	case jx.String:
		return d.Text()
	case jx.Number:
		return d.Numeral()
	default:
		return nil, d.mismatch("a string or a number")
	}
}

// Numeral reads a number or a string, and returns its text for ParseInt.
func (d *Decoder) Numeral() ([]byte, error) {
	switch d.json.Next() {
	case jx.String:
		text, err := d.Text()
		return bytes.TrimSpace(text), err
	case jx.Number:
		text, err := d.json.Raw()
		if err != nil {
			return nil, syntaxError(d.text)
		}
		return text, nil
	default:
		return nil, d.mismatch("an integer, as a number or a string")
	}
}

// Int reads an int64, given as a number or a string.
func (d *Decoder) Int() (int64, error) {
	text, err := d.Numeral()
	if err != nil {
		return 0, err
	}
	n, ok := ParseInt(text)
	if !ok {
		return 0, notInteger(text)
	}
	return n, nil
}

// Bool reads a truth value or a bit: true, false, 1 or 0, which may be in a string.
func (d *Decoder) Bool() (bool, error) {
	switch d.json.Next() {
	case jx.Bool:
		b, err := d.json.Bool()
		if err != nil {
			return false, syntaxError(d.text)
		}
		return b, nil
	case jx.Number, jx.String:
		text, err := d.Numeral()
		if err != nil {
			return false, err
		}
		return parseBool(text)
	default:
		return false, d.mismatch(boolForms)
	}
}

const boolForms = "0 or 1, or true or false"

func parseBool(text []byte) (bool, error) {
	if i := Match([]string{"false", "true"}, text); i >= 0 {
		return i == 1, nil
	}
	n, ok := ParseInt(text)
	if !ok || n&^1 != 0 {
		return false, problem.Errorf(problem.InvalidValue, "expected %s, but found %s", boolForms, problem.Quote(text))
	}
	return n == 1, nil
}
