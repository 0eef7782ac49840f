package lua

func tableLibrary() library {
	return library{
		"concat":   tableConcat,
		"foreach":  tableForEach,
		"foreachi": tableForEachItem,
		"getn":     func(m *machine) int { return m.give(integer(m.tableArg(1).length())) },
		"insert":   tableInsert,
		"maxn":     tableMaxN,
		"remove":   tableRemove,
		"setn":     func(m *machine) int { m.tableArg(1); m.fail("'setn' is obsolete"); return 0 },
		"sort":     tableSort,
	}
}

func tableConcat(m *machine) int {
	sep, t := m.optionalText(2, ""), m.tableArg(1)
	first, last := m.optionalInt(3, 1), m.optionalInt(4, t.length())
	if first > last {
		return m.give(str(""))
	}
	for i := first; i <= last; i++ {
		m.burn(1)
		if v := t.at(i); !isText(v) {
			m.failf("invalid value (%s) at index %d in table for 'concat'", typeName(v), i)
		}
	}
	if first >= 1 && last <= len(t.array) {
		return m.give(m.join(t.array[first-1:last], sep))
	}
	parts := m.newTable(last-first+1, 0)
	for i := first; i <= last; i++ {
		m.burn(1)
		parts.array = append(parts.array, t.at(i))
	}
	return m.give(m.join(parts.array, sep))
}

func tableForEach(m *machine) int {
	t, f := m.tableArg(1), m.functionArg(2)
	for key, v, at := m.walk(t, 0); key != nil; key, v, at = m.walk(t, at) {
		if result := m.call(f, key, v); !isNull(result) {
			return m.give(result)
		}
	}
	return 0
}

func tableForEachItem(m *machine) int {
	t, f := m.tableArg(1), m.functionArg(2)
	for i := range t.length() {
		if result := m.call(f, integer(i+1), t.at(i+1)); !isNull(result) {
			return m.give(result)
		}
	}
	return 0
}

func tableMaxN(m *machine) int {
	t, highest := m.tableArg(1), num(0)
	for key, _, at := m.walk(t, 0); key != nil; key, _, at = m.walk(t, at) {
		if f, ok := key.(num); ok {
			highest = max(highest, f)
		}
	}
	return m.give(highest)
}

func tableInsert(m *machine) int {
	t, args := m.tableArg(1), m.args()
	end := t.length() + 1
	at := end
	switch len(args) {
	case 2:
	case 3:
		at = m.intArg(2)
	default:
		m.fail("wrong number of arguments to 'insert'")
	}
	if at >= 1 && at < end {
		m.set(t, integer(end), t.at(end-1))
		end--
		if end <= len(t.array) {
			m.scan((end - at) * slotSize)
			copy(t.array[at:end], t.array[at-1:])
			end = at
		}
	}
	for i := end; i > at; i-- {
		m.burn(2)
		m.set(t, integer(i), t.at(i-1))
	}
	m.set(t, integer(at), args[len(args)-1])
	return 0
}

func tableRemove(m *machine) int {
	t := m.tableArg(1)
	end := t.length()
	at := m.optionalInt(2, end)
	if at < 1 || at > end {
		return 0
	}
	m.checkWritable(t)
	m.scan((end - at) * slotSize)
	removed := t.array[at-1]
	copy(t.array[at-1:end], t.array[at:end])
	t.array[end-1] = null
	return m.give(removed)
}

// A sorter sorts a table in place, through get and set, since the order function may change it.
type sorter struct {
	m     *machine
	t     *table
	order value
}

func tableSort(m *machine) int {
	s := sorter{m, m.tableArg(1), m.arg(2)}
	if !isNull(s.order) {
		m.functionArg(2)
	}
	m.state.SetTop(2)
	m.push(null) // The pivot is kept here, where a measurement finds it.
	s.sort(1, s.t.length())
	return 0
}

func (s *sorter) less(a, b value) bool {
	s.m.burn(2)
	if isNull(s.order) {
		return s.m.less(a, b)
	}
	return truthy(s.m.call(s.order, a, b))
}

func (s *sorter) swap(i, j int) {
	a, b := s.t.at(i), s.t.at(j)
	if items := s.t.array; min(i, j) >= 1 && max(i, j) <= len(items) {
		items[i-1], items[j-1] = b, a
		return
	}
	s.m.set(s.t, integer(i), b)
	s.m.set(s.t, integer(j), a)
}

// arrange swaps two items if they are out of order, and reports whether it did.
func (s *sorter) arrange(i, j int) bool {
	wrong := s.less(s.t.at(j), s.t.at(i))
	if wrong {
		s.swap(i, j)
	}
	return wrong
}

// sort is quicksort with the median of three. It makes the comparisons that Lua makes, so equal
// items end in the same order. It recurses only into the smaller part.
func (s *sorter) sort(low, high int) {
	for low < high {
		s.arrange(low, high)
		if high-low == 1 {
			return
		}
		middle := (low + high) / 2
		if !s.arrange(low, middle) {
			s.arrange(middle, high)
		}
		if high-low == 2 {
			return
		}
		s.swap(middle, high-1)
		if split := s.partition(low, high); split-low < high-split {
			s.sort(low, split-1)
			low = split + 1
		} else {
			s.sort(split+1, high)
			high = split - 1
		}
	}
}

// partition moves the pivot from high-1 to its final place, which it returns.
func (s *sorter) partition(low, high int) int {
	pivot := s.t.at(high - 1)
	s.m.state.Replace(3, pivot)
	for i, j := low+1, high-2; ; i, j = i+1, j-1 {
		for ; s.less(s.t.at(i), pivot); i++ {
			s.check(i <= high)
		}
		for ; s.less(pivot, s.t.at(j)); j-- {
			s.check(j >= low)
		}
		if j < i {
			s.swap(high-1, i)
			return i
		}
		s.swap(i, j)
	}
}

func (s *sorter) check(inRange bool) {
	if !inRange {
		s.m.fail("invalid order function for sorting")
	}
}
