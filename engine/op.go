package engine

// OpKind is what an [Op] does to its field.
type OpKind uint8

// The kinds of [Op].
const (
	Get    OpKind = iota // reply with the value
	Set                  // store Value, and reply with the old value
	IncrBy               // add Value, and reply with the new value

	// A check replies with the field's value, and fails unless the comparison of that
	// value with Value holds.
	CheckEq
	CheckNe
	CheckLt
	CheckLe
	CheckGt
	CheckGe
)

// Op is one step of a BITFIELD command. It carries its own overflow mode, so
// Redis's OVERFLOW subcommand has no Op.
type Op struct {
	Kind     OpKind
	Overflow Overflow
	Type     Type
	Offset   uint32 // in bits
	Value    int64

	// OffsetHigh is the upper 32 bits of an offset past [MaxOffset]: see [Op.WithOffset].
	OffsetHigh uint32
}

// WithOffset returns op with its field at a bit offset from 0 to [MaxWideOffset].
func (op Op) WithOffset(offset int64) Op {
	op.Offset, op.OffsetHigh = uint32(offset), uint32(offset>>32)
	return op
}

// WideOffset returns the whole offset of op's field, in bits.
func (op Op) WideOffset() int64 { return int64(op.OffsetHigh)<<32 | int64(op.Offset) }

// Result is the reply to an [Op].
type Result struct {
	Value  int64
	Failed bool // a check was false, or a write overflowed under Fail (Value then means nothing)
}

// Writes reports whether op may change its field. Such an op grows the value to
// [Op.End] bytes even when it fails.
func (op Op) Writes() bool { return op.Kind == Set || op.Kind == IncrBy }

// End returns the number of bytes that a value needs to hold the field.
func (op Op) End() int64 { return int64((uint64(op.WideOffset()) + uint64(op.Type.bits) + 7) / 8) }

// Apply returns what a field that held old holds after op, and op's reply.
func (op Op) Apply(old int64) (stored int64, r Result) {
	switch op.Kind {
	case Set:
		if v, ok := op.Type.Fit(op.Value, op.Overflow); ok {
			return v, Result{Value: old}
		}
	case IncrBy:
		if v, ok := op.Type.Add(old, op.Value, op.Overflow); ok {
			return v, Result{Value: v}
		}
	default:
		return old, Result{Value: old, Failed: !op.holds(old)}
	}
	return old, Result{Failed: true}
}

func (op Op) holds(field int64) bool {
	switch op.Kind {
	case CheckEq:
		return field == op.Value
	case CheckNe:
		return field != op.Value
	case CheckLt:
		return field < op.Value
	case CheckLe:
		return field <= op.Value
	case CheckGt:
		return field > op.Value
	case CheckGe:
		return field >= op.Value
	}
	return true
}
