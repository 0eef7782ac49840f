//go:build !amd64 || purego

package column

const fastest = portable

func (kernel) match(dst, data []byte, b bounds) { matchPortable(dst, data, b) }

func (kernel) sum(data, mask []byte, lane int, flip uint64) totals {
	return sumPortable(data, mask, lane, flip)
}

func (kernel) count(h *histogram, data, mask []byte, lane int) { countPortable(h, data, mask, lane) }
