package ids

import (
	"fmt"
	"math"
	"math/bits"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

var errCutShort = invalid("the Roaring file is cut short: send the whole file")

// A roaringReader checks every count, offset and order that the format lets it check.
type roaringReader struct {
	src    *source
	add    adder
	offset int64  // the bytes consumed
	header []byte // of the present bitmap, after its cookie and count
}

func readRoaring(src *source, format Format, add adder) error {
	r := roaringReader{src: src, add: add}
	var err error
	if format == Roaring64 {
		err = r.bitmaps()
	} else {
		err = r.bitmap(0)
	}
	if err != nil {
		return err
	}
	if err := src.need(1); err != nil {
		return err
	}
	if len(src.data) > 0 {
		return r.damaged("more bytes follow its end")
	}
	return nil
}

func (r *roaringReader) damaged(format string, args ...any) error {
	return invalid("the Roaring file is damaged, or has another format: after %d bytes, %s", r.offset, fmt.Sprintf(format, args...))
}

// take consumes n bytes, which are valid until the next call.
func (r *roaringReader) take(n int) ([]byte, error) {
	if err := r.src.need(n); err != nil {
		return nil, err
	}
	if len(r.src.data) < n {
		return nil, errCutShort
	}
	b := r.src.data[:n]
	r.src.data = r.src.data[n:]
	r.offset += int64(n)
	return b, nil
}

func (r *roaringReader) bitmaps() error {
	b, err := r.take(8)
	if err != nil {
		return err
	}
	count := le.Uint64(b)
	if count > 1<<32 {
		return r.damaged("it declares %d bitmaps", count)
	}
	for previous := int64(-1); count > 0; count-- {
		b, err := r.take(4)
		if err != nil {
			return err
		}
		high := int64(le.Uint32(b))
		if high <= previous {
			return r.damaged("its bitmaps are out of order")
		}
		previous = high
		if err := r.bitmap(high << 32); err != nil {
			return err
		}
	}
	return nil
}

// bitmap reads a 32-bit bitmap whose ids count from base. A negative base is one past 2^63-1.
func (r *roaringReader) bitmap(base int64) error {
	start := r.offset
	isRun, descriptions, offsets, err := r.readHeader()
	if err != nil {
		return err
	}
	if base < 0 && len(descriptions) > 0 {
		return problem.Errorf(problem.InvalidOffset, "the Roaring file has ids of %d or more, which are out of range: an id is from 0 to %d", uint64(base), int64(math.MaxInt64))
	}
	for i, previous := 0, int64(-1); i < len(descriptions)/4; i++ {
		key, count := int64(le.Uint16(descriptions[4*i:])), int(le.Uint16(descriptions[4*i+2:]))+1
		first, found := base+key<<16, count
		switch {
		case key <= previous:
			err = r.damaged("its containers are out of order")
		case len(offsets) > 0 && le.Uint32(offsets[4*i:]) != uint32(r.offset-start):
			err = r.damaged("a container is not where the header says")
		case len(isRun) > 0 && isRun[i/8]>>(i%8)&1 == 1:
			found, err = r.runs(first)
		case count > maxArray:
			found, err = r.bits(first)
		default:
			err = r.array(first, count)
		}
		if err != nil {
			return err
		}
		if found != count {
			return r.damaged("a container has %d ids where the header says %d", found, count)
		}
		previous = key
	}
	return nil
}

// readHeader returns the three lists of a header: a bit for each container that has runs, the
// key and the count of each, and the offset of each. The first and the last may be absent.
func (r *roaringReader) readHeader() (isRun, descriptions, offsets []byte, err error) {
	b, err := r.take(4)
	if err != nil {
		return nil, nil, nil, err
	}
	var count, flags int
	switch {
	case le.Uint16(b) == runCookie:
		count = int(le.Uint16(b[2:])) + 1
		flags = (count + 7) / 8
	case le.Uint32(b) != plainCookie:
		return nil, nil, nil, r.damaged("the mark that starts a bitmap is missing")
	default:
		b, err = r.take(4)
		if err != nil {
			return nil, nil, nil, err
		}
		if le.Uint32(b) > maxContainers {
			return nil, nil, nil, r.damaged("a bitmap declares %d containers", le.Uint32(b))
		}
		count = int(le.Uint32(b))
	}
	size := flags + 4*count
	if flags == 0 || count >= minOffsets {
		size += 4 * count
	}
	b, err = r.take(size)
	if err != nil {
		return nil, nil, nil, err
	}
	if size > cap(r.header) {
		room := max(size, 2*cap(r.header))
		if err := admission.Reserve(r.src.ctx, room); err != nil {
			return nil, nil, nil, err
		}
		r.header = make([]byte, 0, room)
	}
	r.header = append(r.header[:0], b...)
	return r.header[:flags], r.header[flags : flags+4*count], r.header[flags+4*count:], nil
}

func (r *roaringReader) array(base int64, count int) error {
	b, err := r.take(2 * count)
	for previous := int64(-1); err == nil && len(b) > 0; b = b[2:] {
		low := int64(le.Uint16(b))
		if low <= previous {
			return r.damaged("the ids of a container are out of order")
		}
		previous = low
		err = r.add.one(base + low)
	}
	return err
}

func (r *roaringReader) bits(base int64) (count int, err error) {
	b, err := r.take(bitsSize)
	for i := 0; err == nil && i < bitsSize; i += 8 {
		word := le.Uint64(b[i:])
		count += bits.OnesCount64(word)
		for word != 0 && err == nil {
			skip := bits.TrailingZeros64(word)
			length := bits.TrailingZeros64(^(word >> skip))
			word &^= 1<<(skip+length) - 1
			first := base + int64(8*i+skip)
			err = r.add(store.WideRun{First: first, Last: first + int64(length-1)})
		}
	}
	return count, err
}

func (r *roaringReader) runs(base int64) (count int, err error) {
	b, err := r.take(2)
	if err != nil {
		return 0, err
	}
	b, err = r.take(4 * int(le.Uint16(b)))
	for previous := int64(-1); err == nil && len(b) > 0; b = b[4:] {
		first := int64(le.Uint16(b))
		last := first + int64(le.Uint16(b[2:]))
		if first <= previous || last > math.MaxUint16 {
			return 0, r.damaged("the runs of a container are out of order, or pass its end")
		}
		previous = last
		count += int(last-first) + 1
		err = r.add(store.WideRun{First: base + first, Last: base + last})
	}
	return count, err
}
