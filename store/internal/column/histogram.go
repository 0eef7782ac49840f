package column

import "github.com/bitfield/bitfield/engine"

// A histogram counts the fields of a type of up to 8 bits, apart from those that are zero. Their
// number follows at the end from the total, so a kernel can turn unselected fields into zeros.
type histogram struct {
	t      engine.Type
	counts []int64     // by distance from the type's minimum; the entry for zero has no meaning
	bytes  *byteTables // bytes of lanes that are not yet in counts; nil until a kernel needs it
}

func (h *histogram) byteTables() *byteTables {
	if h.bytes == nil {
		h.bytes = new(byteTables)
	}
	return h.bytes
}

// addLanes adds the lanes that mask selects, or all of them if mask is nil.
func (h *histogram) addLanes(k kernel, data, mask []byte) {
	switch lane := laneFor(h.t.Bits()); {
	case lane > 1:
		k.count(h, data, mask, lane)
	case mask == nil: // Counting one-bit fields is counting set bits, for which engine has kernels.
		h.addPacked(1, 1, int64(engine.Count(data)))
	default: // With two sources, the scratch space only gives the length.
		h.addPacked(1, 1, int64(engine.And.CombineCount(data, [][]byte{data, mask})))
	}
}

// addPacked counts each lane in the low size bits of x, n times.
func (h *histogram) addPacked(x, size int, n int64) {
	width := h.t.Bits()
	lane, sign := laneFor(width), int(-h.t.Min())
	for at := lane - width; at < size; at += lane {
		h.counts[x>>at&(len(h.counts)-1)^sign] += n
	}
}

func (h *histogram) merge(other *histogram) {
	for i, n := range other.counts {
		h.counts[i] += n
	}
	h.addBytes(other.bytes)
}

func (h *histogram) addBytes(t *byteTables) {
	if t == nil {
		return
	}
	for x := range 256 {
		if n := t.count(x); n != 0 {
			h.addPacked(x, 8, n)
		}
	}
}

// finish ends the use of a histogram that has so many fields in all, and returns its counts.
func (h *histogram) finish(total int64) []int64 {
	h.addBytes(h.bytes)
	zero := -h.t.Min()
	h.counts[zero] = 0
	for _, n := range h.counts {
		total -= n
	}
	h.counts[zero] = total
	return h.counts
}
