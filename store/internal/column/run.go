package column

import "bytes"

// maxFields is the most fields in a Run. The kernels rely on it to keep their sums from overflowing.
const maxFields = 65536

// everyField has a set bit for each field of any Run. As a mask, it spares a kernel an unmasked version.
var everyField = bytes.Repeat([]byte{0xff}, maxFields/8)

// Run is N consecutive fields, of which the first starts at bit At of Data. Bytes past the end of
// Data read as zero. N is at most 65,536.
type Run struct {
	Data  []byte
	At, N int
}

// split divides r into three consecutive parts, which start at multiples of 8 fields unless they are
// empty. Direct is whole strides, which a kernel can read where they are. Rest must be widened.
// The fields after those two lie past the end of Data.
func (r Run) split(width int) (direct []byte, rest Run) {
	available := max(len(r.Data)*8-r.At, 0)
	if r.N*width > available {
		r.N = min(r.N, roundUp((available+width-1)/width, 8))
	}
	if width != laneFor(width) || r.At%8 != 0 || available == 0 {
		return nil, r
	}
	direct = r.Data[r.At/8:][:min(r.N*width, available)/8&^(stride-1)]
	return direct, r.skip(fieldsIn(direct, width), width)
}

// skip returns r without its first n fields.
func (r Run) skip(n, width int) Run {
	return Run{r.Data, r.At + n*width, r.N - n}
}

// roundUp rounds n up to a multiple of step, which is a power of two.
func roundUp(n, step int) int {
	return (n + step - 1) &^ (step - 1)
}

// clearSpareBits clears the bits of b that follow the first n, in the same byte as those.
func clearSpareBits(b []byte, n int) {
	if n%8 != 0 {
		b[n/8] &^= 0xff >> (n % 8)
	}
}
