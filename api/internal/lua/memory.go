package lua

import (
	"strings"

	glua "github.com/yuin/gopher-lua"
)

// The sizes of things in bytes, rounded up.
const (
	tableSize    = 80
	slotSize     = 16 + 16 // a value, and the box of its number or of its string's header
	entrySize    = 2 * slotSize
	indexSize    = 56  // an entry's share of a Go map
	stringSize   = 16  // beyond its bytes, for the allocator's rounding
	functionSize = 128 // with its share of the set that a measurement keeps
	upvalueSize  = 128
	numberPage   = 256  // what a number keeps alive until it is detached
	levelSize    = 1024 // the Go stack for a level of recursion
	replySize    = 64   // a reply.Value
)

const (
	minThreshold = 48 << 10 // charges below which nothing is measured
	reserveStep  = 2 << 10
	freeDepth    = 16 // levels of recursion that are not charged
	maxString    = 512 << 20
)

// memory is the account of a run.
type memory struct {
	used      int64 // what the last measurement found, and all that was charged since
	fresh     int64 // charged in this instruction, and perhaps not reachable yet
	threshold int64 // the value of used at which to measure again
	reserved  int64 // with the Host
	longest   int   // the length of the longest string that may be alive
	epoch     uint32
}

// charge counts n bytes that are about to be allocated.
func (m *machine) charge(n int) {
	m.used += int64(n)
	m.fresh += int64(n)
	if m.used > m.reserved {
		m.reserve()
	}
	m.burn(n / bytesPerFuel)
}

func (m *machine) reserve() {
	if m.used > m.threshold {
		m.collect()
	}
	if m.used <= m.reserved {
		return
	}
	more := m.used - m.reserved + reserveStep + min(m.reserved/8, 64<<10)
	m.inHost = true
	m.afterHost(m.host.Reserve(more))
	m.reserved += more
}

// collect forgives the charges for what is no longer reachable.
func (m *machine) collect() {
	m.threshold = 1 << 62 // A measurement polls, and a poll can charge.
	live := m.measure()
	m.used = live + m.fresh
	m.threshold = max(minThreshold, 2*live+m.fresh)
	if spare := m.reserved - m.threshold; spare > minThreshold {
		m.reserved -= spare
		m.host.Release(spare)
	}
}

// chargeStack counts the growth of the running thread's stack, which gopher-lua does unasked,
// up to maxSlots.
func (m *machine) chargeStack() {
	m.setCost()
	if grown := len(m.values.array) - m.counted; grown > 0 {
		m.counted += grown
		m.charge(grown * slotSize)
	}
}

// chargeDepth counts the goroutine's stack for Go code that has recursed so deep. The stack stays
// that large afterwards, which matters because each coroutine has its own.
func (m *machine) chargeDepth(depth int) {
	if deeper := depth - freeDepth - m.deepest; deeper > 0 {
		m.deepest += deeper
		m.charge(deeper * levelSize)
	}
}

func entriesSize(n int) int {
	if n > maxUnindexed {
		return n * (entrySize + indexSize)
	}
	return n * entrySize
}

// chargeString counts a string of n bytes.
func (m *machine) chargeString(n int) {
	if n > maxString {
		m.fail("string length overflow")
	}
	m.charge(n + stringSize)
	if n > m.longest {
		m.longest = n
		m.setCost()
	}
}

// newString copies s. A part of a string must be copied, or it would keep the whole alive.
func (m *machine) newString(s string) value {
	if len(s) == 1 {
		return oneByte[s[0]]
	}
	m.chargeString(len(s))
	return str(strings.Clone(s))
}

// adopt counts a string that is small, or that someone else has allocated.
func (m *machine) adopt(s string) value {
	m.chargeString(len(s))
	return str(s)
}

var oneByte = func() (boxed [256]value) {
	for i := range boxed {
		boxed[i] = str([]byte{byte(i)})
	}
	return boxed
}()

// A buffer builds a string of unknown length. It is a value, so that a function which calls back
// into the script can keep it on the stack, where a measurement finds it.
type buffer struct {
	m *machine
	b []byte
}

func (*buffer) String() string        { return "buffer" }
func (*buffer) Type() glua.LValueType { return glua.LTUserData }

// grow makes room for n more bytes.
func (b *buffer) grow(n int) {
	if n > maxString-len(b.b) {
		b.m.fail("string length overflow")
	}
	if need := len(b.b) + n; need > cap(b.b) {
		room := max(need, 2*cap(b.b), 64)
		b.m.charge(room)
		b.b = append(make([]byte, 0, room), b.b...)
	}
}

func (b *buffer) add(s string) {
	b.m.scan(len(s))
	b.grow(len(s))
	b.b = append(b.b, s...)
}

func (b *buffer) addByte(c byte) {
	b.grow(1)
	b.b = append(b.b, c)
}

func (b *buffer) value() value {
	b.m.chargeString(len(b.b))
	return str(b.b)
}
