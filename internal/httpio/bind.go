package httpio

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// Word is a string field that takes any letter case, and holds it in lower case.
type Word string

// Decode reads a JSON body into the struct that v points to, and checks its
// validate tags. Fields are named by json tags, and are int64, bool, string, Word,
// store.Key, or structs, slices and pointers of those. A required integer or bool must
// be a pointer, since 0 is a value. A slice's limit tag, by default MaxItems,
// is enforced while reading. A field with the tag bare:"true" may be sent without its object.
func Decode(r *http.Request, v any) error { return DecodeAtMost(r, admission.MaxBody, v) }

// DecodeAtMost is Decode for a route whose body has a lower limit, in bytes.
func DecodeAtMost(r *http.Request, limit int, v any) error {
	if err := readJSON(r, limit, func(d *Decoder) error { return d.bind(reflect.ValueOf(v), MaxItems) }); err != nil {
		return err
	}
	if p, path := check(v); p != nil {
		return p.At(path...)
	}
	return nil
}

func (d *Decoder) bind(v reflect.Value, limit int) error {
	v = allocate(v)
	switch v.Kind() {
	case reflect.Struct:
		shape := shapeOf(v.Type())
		if shape.bare >= 0 && !d.AtObject() && !d.AtArray() {
			return d.bind(v.Field(shape.bare), MaxItems)
		}
		_, err := d.Object(shape.names, func(i int) error { return d.bind(v.Field(i), shape.limits[i]) })
		return err
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 0, 0))
		return d.OneOrMany(limit, func() error {
			n := v.Len()
			v.Grow(1)
			v.SetLen(n + 1)
			return d.bind(v.Index(n), MaxItems)
		})
	case reflect.Int64:
		n, err := d.Int()
		v.SetInt(n)
		return err
	case reflect.Bool:
		b, err := d.Bool()
		v.SetBool(b)
		return err
	default:
		text, err := d.Text()
		if err != nil {
			return err
		}
		return setScalar(v, string(text), d.database)
	}
}

// Query is Decode for the query string and a struct of scalar fields.
func Query(r *http.Request, v any) error {
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return problem.Errorf(problem.InvalidRequest, "the query string is malformed: percent-encode its values (%v)", err)
	}
	target := reflect.ValueOf(v).Elem()
	names := shapeOf(target.Type()).names
	var seen Fields
	for _, name := range slices.Sorted(maps.Keys(values)) {
		i := Match(names, []byte(name))
		if i < 0 {
			return problem.Errorf(problem.UnknownField, "%s is not a parameter here: use %s", problem.Quote(name), problem.List(names, "or"))
		}
		if seen.Has(i) || len(values[name]) > 1 {
			return problem.Errorf(problem.RepeatedField, "%q is given twice: keep one", names[i])
		}
		seen |= 1 << i
		text := values[name][0]
		if text == "" {
			continue // as a form sends a blank input
		}
		if err := setScalar(allocate(target.Field(i)), text, Database(r)); err != nil {
			p := problem.From(err)
			return problem.Errorf(p.Code, "%s: %s", names[i], p.Detail)
		}
	}
	if p, _ := check(v); p != nil {
		return p
	}
	return nil
}

// allocate returns what v points to, making it if need be, or else v itself.
func allocate(v reflect.Value) reflect.Value {
	if v.Kind() == reflect.Pointer && v.IsNil() {
		v.Set(reflect.New(v.Type().Elem()))
	}
	return reflect.Indirect(v)
}

func setScalar(v reflect.Value, text string, database int) (err error) {
	switch field := v.Addr().Interface().(type) {
	case *string:
		*field = text
	case *Word:
		*field = Word(strings.ToLower(strings.TrimSpace(text)))
	case *store.Key:
		*field, err = parseKey(database, text)
	case *bool:
		*field, err = parseBool([]byte(strings.TrimSpace(text)))
	case *int64:
		var ok bool
		*field, ok = ParseInt([]byte(strings.TrimSpace(text)))
		if !ok {
			return notInteger([]byte(text))
		}
	default:
		panic(fmt.Sprintf("httpio: cannot decode into %s", v.Type()))
	}
	return err
}

// shape holds the tags of a struct's fields, by index.
type shape struct {
	names  []string
	limits []int
	bare   int // the field that may stand for the struct, or -1
}

var shapes sync.Map // reflect.Type to *shape

func shapeOf(t reflect.Type) *shape {
	if s, ok := shapes.Load(t); ok {
		return s.(*shape)
	}
	s := &shape{bare: -1}
	for field := range t.Fields() {
		limit, err := strconv.Atoi(field.Tag.Get("limit"))
		if err != nil {
			limit = MaxItems
		}
		if field.Tag.Get("bare") == "true" {
			s.bare = len(s.names)
		}
		s.names = append(s.names, fieldName(field))
		s.limits = append(s.limits, limit)
	}
	shapes.Store(t, s)
	return s
}

func fieldName(field reflect.StructField) string {
	name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
	return name
}
