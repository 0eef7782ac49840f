// Package reply holds a Redis reply in memory, as scripts receive and return it.
package reply

// Kind is a type of RESP3.
type Kind uint8

// The kinds. Each comment names the fields of a Value that the kind uses.
const (
	Null      Kind = iota
	Int            // Int
	Bulk           // Text
	Status         // Text
	Error          // Text, which starts with a code such as ERR
	Array          // Items
	Map            // Items, with each key followed by its value
	Set            // Items
	Bool           // Int, which is 0 or 1
	Double         // Text, as Redis prints the number
	BigNumber      // Text
	Verbatim       // Text, which starts with a format such as "txt:"
)

// Value is one reply. The zero Value is null.
type Value struct {
	Kind  Kind
	Int   int64
	Text  string
	Items []Value
}

// RESP2 returns v as one of the kinds up to Array, which are all that RESP2 has. Its items stay as they are.
func (v Value) RESP2() Value {
	switch v.Kind {
	case Map, Set:
		v.Kind = Array
	case Bool:
		v.Kind = Int
	case Double, BigNumber:
		v.Kind = Bulk
	case Verbatim:
		v.Kind, v.Text = Bulk, v.Text[len("txt:"):]
	}
	return v
}
