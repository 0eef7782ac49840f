package httpio

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strconv"
	"sync"

	"github.com/go-faster/jx"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/problem"
)

const (
	// maxDepth bounds nested objects, and so the stack of a recursive body.
	maxDepth = 64
	// maxPooled is the largest buffer that is reused. A request does not reserve a
	// buffer that it inherits, so the buffer must fit in its allowance.
	maxPooled = budget.Allowance
	// itemCost is the memory that one value of a body takes once it is decoded,
	// with its share of a growing list and of the reply.
	itemCost = 32
)

// Decoder walks a JSON body without reflection or allocation. Its errors are
// problems that point at the value in question. The slices that it returns are
// valid until ReadJSON returns.
type Decoder struct {
	json  jx.Decoder
	buf   []byte // the body as sent
	text  []byte // the body as UTF-8
	depth int

	database int // of the keys that it reads
}

var decoders = sync.Pool{New: func() any { return new(Decoder) }}

// ReadJSON reads the request's body as JSON, whatever its Content-Type, and
// calls decode to consume its one value. Most routes want Decode instead.
func ReadJSON(r *http.Request, decode func(*Decoder) error) error {
	return readJSON(r, admission.MaxBody, decode)
}

func readJSON(r *http.Request, limit int, decode func(*Decoder) error) error {
	if err := RefuseInURL(r, "ttl_ms"); err != nil { // An upload takes it there.
		return err
	}
	d := decoders.Get().(*Decoder)
	err := d.read(r, limit, decode)
	if cap(d.buf) <= maxPooled {
		decoders.Put(d)
	}
	if err != nil {
		return problem.Within(err)
	}
	return nil
}

// ParseJSON is ReadJSON for a body that [ReadText] has returned. The slices that the
// Decoder returns stay valid.
func ParseJSON(r *http.Request, text []byte, decode func(*Decoder) error) error {
	return problem.Within((&Decoder{text: text}).parse(r, decode))
}

func (d *Decoder) read(r *http.Request, limit int, decode func(*Decoder) error) (err error) {
	d.buf, err = readBody(d.buf[:0], r, limit)
	if err != nil {
		return err
	}
	d.text, err = toUTF8(d.buf, problem.InvalidJSON)
	if err != nil {
		return err
	}
	return d.parse(r, decode)
}

func (d *Decoder) parse(r *http.Request, decode func(*Decoder) error) error {
	if err := admission.Reserve(r.Context(), itemCost*min(bytes.Count(d.text, []byte{','}), MaxItems)); err != nil {
		return err
	}
	if err := checkText(d.text); err != nil {
		return err
	}
	d.json.ResetBytes(d.text)
	d.depth, d.database = 0, Database(r)
	if err := decode(d); err != nil {
		return err
	}
	if d.json.Next() != jx.Invalid || !errors.Is(d.json.Skip(), io.EOF) {
		return syntaxError(d.text)
	}
	return nil
}

// TakeAll offers the whole body to take, which is the caller's own decoder. If take
// accepts it, TakeAll marks the body as consumed and reports true. It must be the
// first call on d.
func (d *Decoder) TakeAll(take func(body []byte) bool) bool {
	if !take(d.text) {
		return false
	}
	d.json.ResetBytes(nil)
	return true
}

// CheckSyntax returns the problem of a body that is not JSON. It reads the whole body, so it is for
// explaining an error that a mistake further on may have caused.
func (d *Decoder) CheckSyntax() error {
	if jx.Valid(d.text) {
		return nil
	}
	return syntaxError(d.text)
}

// AtText reports whether the next value is a string.
func (d *Decoder) AtText() bool { return d.json.Next() == jx.String }

// AtArray reports whether the next value is a list.
func (d *Decoder) AtArray() bool { return d.json.Next() == jx.Array }

// AtObject reports whether the next value is an object.
func (d *Decoder) AtObject() bool { return d.json.Next() == jx.Object }

// AtBool reports whether the next value is true or false.
func (d *Decoder) AtBool() bool { return d.json.Next() == jx.Bool }

// PeekField looks into the next value without consuming it. If that is an object, PeekField
// returns the index in names of its first field that is among them. Otherwise it returns -1.
func (d *Decoder) PeekField(names []string) int {
	found := -1
	// Whoever reads the value meets any error again.
	_ = d.json.Capture(func(json *jx.Decoder) error {
		iter, err := json.ObjIter()
		for err == nil && iter.Next() {
			found = Match(names, iter.Key())
			if found >= 0 {
				break
			}
			err = json.Skip()
		}
		return err
	})
	return found
}

// Fields is a set of an object's fields: bit i stands for names[i].
type Fields uint64

// Has reports whether field i is in the set.
func (f Fields) Has(i int) bool { return f&(1<<i) != 0 }

// Object reads an object whose fields are among names, at most 64, in any
// letter case. It calls field with the index of each one to consume its value,
// and returns those that it met. A null field counts as left out.
func (d *Decoder) Object(names []string, field func(i int) error) (Fields, error) {
	if d.json.Next() != jx.Object {
		return 0, d.mismatch("an object with " + problem.List(names, "and"))
	}
	d.depth++
	if d.depth > maxDepth {
		return 0, problem.Errorf(problem.TooLarge, "objects nest at most %d deep", maxDepth)
	}
	iter, err := d.json.ObjIter()
	if err != nil {
		return 0, syntaxError(d.text)
	}
	var seen, given Fields
	for iter.Next() {
		name := iter.Key()
		i := Match(names, name)
		if i < 0 {
			shown := string(name[:min(len(name), problem.MaxQuoted)])
			return 0, problem.Errorf(problem.UnknownField, "%s is not a field here: use %s", problem.Quote(name), problem.List(names, "or")).At(shown)
		}
		if seen.Has(i) {
			return 0, problem.Errorf(problem.RepeatedField, "%q is given twice: keep one", names[i]).At(names[i])
		}
		seen |= 1 << i
		if d.json.Next() == jx.Null {
			if d.json.Null() != nil {
				return 0, problem.Within(syntaxError(d.text), names[i])
			}
			continue
		}
		given |= 1 << i
		if err := field(i); err != nil {
			return 0, problem.Within(err, names[i])
		}
	}
	if iter.Err() != nil {
		return 0, syntaxError(d.text)
	}
	d.depth--
	return given, nil
}

// WholeObject is Object where every field is required.
func (d *Decoder) WholeObject(names []string, field func(i int) error) error {
	given, err := d.Object(names, field)
	for i := 0; i < len(names) && err == nil; i++ {
		if !given.Has(i) {
			err = Missing(names[i])
		}
	}
	return err
}

// Array reads a list of at most limit items, calling item to consume each.
func (d *Decoder) Array(limit int, item func() error) error {
	if d.json.Next() != jx.Array {
		return d.mismatch("a list in [ ]")
	}
	iter, err := d.json.ArrIter()
	if err != nil {
		return syntaxError(d.text)
	}
	for i := 0; iter.Next(); i++ {
		if i == limit {
			return problem.Errorf(problem.TooLarge, "this list holds at most %d items: split the request", limit)
		}
		if err := item(); err != nil {
			return problem.Within(err, strconv.Itoa(i))
		}
	}
	if iter.Err() != nil {
		return syntaxError(d.text)
	}
	return nil
}

// OneOrMany is Array, but takes any other value as a list of one. PowerShell, for one, writes
// such a list without its brackets.
func (d *Decoder) OneOrMany(limit int, item func() error) error {
	if d.AtArray() {
		return d.Array(limit, item)
	}
	return item()
}

// mismatch explains that the next value is not of the wanted kind.
func (d *Decoder) mismatch(want string) error {
	got := d.json.Next()
	value, err := d.json.Raw()
	if got == jx.Invalid || err != nil {
		return syntaxError(d.text)
	}
	return problem.Errorf(problem.InvalidValue, "expected %s, but found a JSON %s%s", want, got, stringAdvice(value))
}

// Missing returns the problem of an object that lacks the named field.
func Missing(name string) *problem.Problem {
	return problem.Errorf(problem.MissingField, "%q is required", name).At(name)
}

// Match returns the index of name in names, which are in lower case, ignoring
// name's letter case. It returns -1 if there is none.
func Match(names []string, name []byte) int {
next:
	for i, candidate := range names {
		if len(candidate) != len(name) {
			continue
		}
		for j, c := range name {
			if lower(c) != candidate[j] {
				continue next
			}
		}
		return i
	}
	return -1
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
