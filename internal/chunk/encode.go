package chunk

import (
	"errors"
	"math/bits"
)

// ErrMalformed reports bytes that Encode cannot have produced.
var ErrMalformed = errors.New("malformed chunk")

// Encode appends the number of c's smallest form, and then its data in that form.
func (c Chunk) Encode(dst []byte) []byte {
	form, _ := c.Smallest()
	return c.AppendAs(append(dst, byte(form)), form)
}

// Decode reverses Encode. The result shares its data with encoded.
func Decode(encoded []byte) (Chunk, error) {
	if len(encoded) == 0 {
		return Chunk{}, ErrMalformed
	}
	return Parse(Form(encoded[0]), encoded[1:])
}

// Parse verifies data of the given form, and counts its set bits.
func Parse(form Form, data []byte) (Chunk, error) {
	c := Chunk{Data: data, Form: form}
	switch {
	case len(data) > Size || form > Runs:
		return Chunk{}, ErrMalformed
	case form == Raw:
		return FromBytes(data), nil
	case len(data) == 0 || c.items()<<form != len(data):
		return Chunk{}, ErrMalformed
	}
	var next int
	for i := range c.items() {
		first, last := c.first(i), c.last(i)
		if first < next || last < first || last >= Bits {
			return Chunk{}, ErrMalformed
		}
		next = last + 1
		c.Count += int32(next - first)
	}
	return c, nil
}

// Smallest returns the form in which c takes the fewest bytes, and how many those are.
func (c Chunk) Smallest() (form Form, size int) {
	form, size = Raw, (c.End()+7)/8
	if 2*int(c.Count) < size {
		form, size = Positions, 2*int(c.Count)
	}
	if size <= 4 {
		return form, size
	}
	if runs := c.countRuns(size / 4); 4*runs < size {
		form, size = Runs, 4*runs
	}
	return form, size
}

// IsDense reports whether c is raw, and has more than so many runs and too many set bits for a list
// of positions. It is much quicker than Smallest.
func (c Chunk) IsDense(runs int) bool {
	return c.Form == Raw && c.Count >= Size/2 && c.countRuns(runs) > runs
}

// countRuns counts the runs of set bits. It may give up once there are over limit.
func (c Chunk) countRuns(limit int) (runs int) {
	if c.Form != Raw {
		next := -1
		for i := range c.items() {
			if c.first(i) != next {
				runs++
			}
			next = c.last(i) + 1
		}
		return runs
	}
	var before uint64
	b := c.Data
	for ; len(b) >= 8 && runs <= limit; b = b[8:] {
		w := be.Uint64(b)
		runs += bits.OnesCount64(w &^ (w>>1 | before<<63))
		before = w
	}
	w := wordAt(b, 0)
	return runs + bits.OnesCount64(w&^(w>>1|before<<63))
}

// AppendAs appends the data that c has in the given form.
func (c Chunk) AppendAs(dst []byte, form Form) []byte {
	switch {
	case form == Raw && c.Form == Raw:
		return append(dst, TrimZeros(c.Data)...)
	case form == Raw:
		start := len(dst)
		dst = append(dst, make([]byte, (c.End()+7)/8)...)
		c.Read(dst[start:], 0)
		return dst
	case form == Positions && c.Form == Positions:
		return append(dst, c.Data...)
	}
	for first, last := range c.RunsFrom(0) {
		dst = appendItems(dst, form, first, last)
	}
	return dst
}

// appendItems adds the bits from first to last to a list.
func appendItems(list []byte, form Form, first, last int) []byte {
	if form == Runs {
		return appendRun(list, first, last)
	}
	for p := first; p <= last; p++ {
		list = be.AppendUint16(list, uint16(p))
	}
	return list
}
