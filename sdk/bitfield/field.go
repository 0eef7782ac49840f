package bitfield

import (
	"context"
	"net/http"
)

// Field is the type and the place of an integer in a value. A type is "i1" to "i64" if it is
// signed, or "u1" to "u63" if not.
type Field struct {
	typ     string
	place   int64
	indexed bool
}

// Index returns field number n, from 0, of a value that is an array of one type.
func Index(typ string, n int64) Field { return Field{typ, n, true} }

// Offset returns the field that starts at a bit.
func Offset(typ string, bit int64) Field { return Field{typ, bit, false} }

// Overflow says what a write does with a number that does not fit its field.
type Overflow string

// The modes of overflow.
const (
	Wrap Overflow = "wrap" // wrap the number around, which is the default
	Sat  Overflow = "sat"  // clamp it to the range of the type
	Fail Overflow = "fail" // leave the field as it is
)

// Comparison says how a field must stand to a number.
type Comparison string

// The comparisons. Ge means that the field is greater than or equal to the number.
const (
	Eq Comparison = "eq"
	Ne Comparison = "ne"
	Lt Comparison = "lt"
	Le Comparison = "le"
	Gt Comparison = "gt"
	Ge Comparison = "ge"
)

// Op is an operation on a field, for [Key.Do]. The methods of [Field] make them.
type Op struct{ wire wireOp }

type wireOp struct {
	Op       string     `json:"op"`
	Type     string     `json:"type"`
	Offset   string     `json:"offset"`
	Value    *int64     `json:"value,omitempty"`
	Is       Comparison `json:"is,omitempty"`
	Overflow Overflow   `json:"overflow,omitempty"`
}

func (f Field) op(name string, value *int64) Op {
	offset := decimal(f.place)
	if f.indexed {
		offset = "#" + offset
	}
	return Op{wireOp{Op: name, Type: f.typ, Offset: offset, Value: value}}
}

// Get returns an op whose result is the field's number.
func (f Field) Get() Op { return f.op("get", nil) }

// Set returns an op that stores value. Its result is the old number.
func (f Field) Set(value int64) Op { return f.op("set", &value) }

// Incr returns an op that adds delta, which may be negative. Its result is the new number.
func (f Field) Incr(delta int64) Op { return f.op("incrby", &delta) }

// Check returns an op that compares the field with value. Its result is the field's number. If the
// comparison is false, no op of the call applies, and the error has the code "check_failed".
func (f Field) Check(is Comparison, value int64) Op {
	op := f.op("check", &value)
	op.wire.Is = is
	return op
}

// WithOverflow returns op, which must set or increment, with another mode of overflow.
func (op Op) WithOverflow(mode Overflow) Op {
	op.wire.Overflow = mode
	return op
}

// Result is the outcome of an [Op].
type Result struct {
	Value int64
	// Overflowed reports that an op in the mode [Fail] left its field as it was. Value is then 0.
	Overflowed bool
}

// Do runs ops in order and atomically, and returns a result for each. If none of them writes,
// the read token is enough.
func (k Key) Do(ctx context.Context, ops ...Op) ([]Result, error) {
	list, writes := make([]wireOp, len(ops)), false
	for i, op := range ops {
		list[i] = op.wire
		writes = writes || op.wire.Op == "set" || op.wire.Op == "incrby"
	}
	var reply struct{ Results []*int64 }
	var err error
	if body := (object{"ops": list}); writes {
		err = k.write(ctx, http.MethodPost, "/bitfield", body, &reply)
	} else {
		err = k.call(ctx, request{method: http.MethodPost, path: "/bitfield_ro", json: body, reply: into(&reply)})
	}
	if err != nil {
		return nil, err
	}
	if len(reply.Results) != len(ops) {
		e := foreignReply(http.StatusOK)
		e.MayHaveApplied = writes
		return nil, e
	}
	results := make([]Result, len(ops))
	for i, value := range reply.Results {
		if value == nil {
			results[i].Overflowed = true
		} else {
			results[i].Value = *value
		}
	}
	return results, nil
}

func (k Key) doOne(ctx context.Context, op Op) (int64, error) {
	results, err := k.Do(ctx, op)
	if err != nil {
		return 0, err
	}
	return results[0].Value, nil
}

// Get returns the number in a field.
func (k Key) Get(ctx context.Context, f Field) (int64, error) { return k.doOne(ctx, f.Get()) }

// Set stores value in a field, and returns the old number. A value that does not fit wraps
// around: for another mode, use [Key.Do].
func (k Key) Set(ctx context.Context, f Field, value int64) (old int64, err error) {
	return k.doOne(ctx, f.Set(value))
}

// Incr adds delta to a field, and returns the new number. A sum that does not fit wraps
// around: for another mode, use [Key.Do].
func (k Key) Incr(ctx context.Context, f Field, delta int64) (int64, error) {
	return k.doOne(ctx, f.Incr(delta))
}
