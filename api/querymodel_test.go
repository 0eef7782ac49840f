package api_test

import (
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"
)

// The model in this file follows the manual one bit at a time, and shares no code with the server.
// It runs on one goroutine, and the race detector would make its loops ten times as slow.

// A bitSet has a byte for each position below its length, which is 1 if the position is in it.
type bitSet []byte

// An expr is an expression in the form that a query takes as JSON.
type expr struct {
	Key    string           `json:"key,omitempty"`
	Type   string           `json:"type,omitempty"`
	Is     string           `json:"is,omitempty"`
	Value  *int64           `json:"value,omitempty"`
	Prefix *string          `json:"prefix,omitempty"`
	Range  map[string]int64 `json:"range,omitempty"`
	Op     string           `json:"op,omitempty"`
	Args   []expr           `json:"args,omitempty"`
	By     *int             `json:"by,omitempty"`
}

var (
	comparisonSigns = map[string]string{"eq": "=", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
	tightness       = map[string]int{"or": 1, "xor": 2, "and": 3, "not": 4}
)

// text returns x as "q" takes it, with no more brackets than it needs within an operator that binds so tightly.
func (x expr) text(within int) (text string) {
	args := make([]string, len(x.Args))
	for i, arg := range x.Args {
		args[i] = arg.text(tightness[x.Op])
	}
	switch {
	case x.Type != "":
		return fmt.Sprintf("%s(%s) %s %d", x.Type, x.Key, comparisonSigns[x.Is], *x.Value)
	case x.Key != "":
		return strconv.Quote(x.Key)
	case x.Prefix != nil:
		return *x.Prefix + "*"
	case x.Range != nil:
		return fmt.Sprintf("range(%d, %d)", x.Range["start"], x.Range["end"])
	case x.Op == "shift":
		return fmt.Sprintf("shift(%s, %d)", args[0], *x.By)
	case x.Op == "not":
		return "NOT " + args[0]
	case tightness[x.Op] == 0:
		return x.Op + "(" + strings.Join(args, ", ") + ")"
	}
	text = strings.Join(args, " "+strings.ToUpper(x.Op)+" ")
	if tightness[x.Op] < within {
		return "(" + text + ")"
	}
	return text
}

// A queryModel has the values of the keys.
type queryModel struct {
	values map[string][]byte
	arrays map[[2]string][]int64 // by key and type
}

//go:norace
func (m *queryModel) fields(key, typ string) []int64 {
	if fields, known := m.arrays[[2]string{key, typ}]; known {
		return fields
	}
	width, _ := strconv.Atoi(typ[1:])
	value := m.values[key]
	fields := make([]int64, len(value)*8/width)
	for at := range len(fields) * width {
		bit := int64(value[at/8] >> (7 - at%8) & 1)
		if at%width == 0 && typ[0] == 'i' {
			bit = -bit
		}
		fields[at/width] = fields[at/width]*2 + bit
	}
	m.arrays[[2]string{key, typ}] = fields
	return fields
}

//go:norace
func (m *queryModel) compare(key, typ, is string, value int64) bitSet {
	fields := m.fields(key, typ)
	less, equal, greater := is[0] == 'l' || is == "ne", is[1] != 't' && is != "ne", is[0] == 'g' || is == "ne"
	set := make(bitSet, len(fields))
	for i, field := range fields {
		if less && field < value || equal && field == value || greater && field > value {
			set[i] = 1
		}
	}
	return set
}

//go:norace
func combineSets(op string, args ...bitSet) (result bitSet) {
	var counts []int
	for _, arg := range args {
		counts = append(counts, make([]int, max(len(arg)-len(counts), 0))...)
		for i, bit := range arg {
			counts[i] += int(bit)
		}
	}
	var truth [2][]byte // by the bit of the first argument, and the count of the others
	for first := range 2 {
		for others := range args {
			all := first + others
			holds := map[string]bool{
				"and": all == len(args), "or": all > 0, "xor": all%2 == 1, "one": all == 1,
				"diff": first == 1 && others == 0, "diff1": first == 0 && others > 0, "andor": first == 1 && others > 0,
			}[op]
			truth[first] = append(truth[first], map[bool]byte{true: 1}[holds])
		}
	}
	result = make(bitSet, len(counts))
	for i, count := range counts {
		var first int
		if i < len(args[0]) {
			first = int(args[0][i])
		}
		result[i] = truth[first][count-first]
	}
	return result
}

func rangeSet(start, end int64) bitSet {
	return append(make(bitSet, start), slices.Repeat(bitSet{1}, int(end-start+1))...)
}

// term returns the result of an expression that has no arguments.
func (m *queryModel) term(x expr) (set bitSet) {
	switch {
	case x.Type != "":
		return m.compare(x.Key, x.Type, x.Is, *x.Value)
	case x.Key != "":
		return m.compare(x.Key, "u1", "eq", 1)
	case x.Range != nil:
		return rangeSet(x.Range["start"], x.Range["end"])
	}
	for key := range m.values {
		if strings.HasPrefix(key, *x.Prefix) {
			set = combineSets("or", set, m.term(expr{Key: key}))
		}
	}
	return set
}

// reach returns the length of x if no not lengthens it.
func (m *queryModel) reach(x expr) (length int) {
	if x.Op == "" {
		return len(m.term(x))
	}
	for _, arg := range x.Args {
		length = max(length, m.reach(arg))
	}
	if x.By != nil && length > 0 {
		length = max(length+*x.By, 0)
	}
	return length
}

// defaultSize returns the greatest length among the terms of x, and among its shifts but those in around.
func (m *queryModel) defaultSize(x expr, around []*int) (size int) {
	if x.Op == "" || x.By != nil && !slices.Contains(around, x.By) {
		size = m.reach(x)
	}
	for _, arg := range x.Args {
		size = max(size, m.defaultSize(arg, around))
	}
	return size
}

// evaluate returns the result of x, which lies within the shifts that have the distances in around.
func (m *queryModel) evaluate(x expr, around []*int, sizeWithin func(around []*int) int) bitSet {
	switch x.Op {
	case "":
		return m.term(x)
	case "not":
		size := sizeWithin(around)
		return combineSets("diff", rangeSet(0, int64(size)-1), m.evaluate(x.Args[0], around, sizeWithin))[:size]
	case "shift":
		set := m.evaluate(x.Args[0], append(around, x.By), sizeWithin)
		if *x.By < 0 || len(set) == 0 {
			return set[min(max(-*x.By, 0), len(set)):]
		}
		return append(make(bitSet, *x.By), set...)
	}
	var args []bitSet
	for _, arg := range x.Args {
		args = append(args, m.evaluate(arg, around, sizeWithin))
	}
	return combineSets(x.Op, args...)
}

type modelStats struct {
	Count     int64
	Sum       string
	Min, Max  int64
	Histogram []int64
}

//go:norace
func (m *queryModel) stats(key, typ string, selected bitSet) (s modelStats) {
	width, _ := strconv.Atoi(typ[1:])
	var least int64
	if width <= 8 {
		s.Histogram = make([]int64, 1<<width)
		if typ[0] == 'i' {
			least = -1 << (width - 1)
		}
	}
	var high, low int64 // the sums of the fields' halves
	for i, field := range m.fields(key, typ) {
		if i >= len(selected) || selected[i] == 0 {
			continue
		}
		if s.Count == 0 {
			s.Min, s.Max = field, field
		}
		s.Count, s.Min, s.Max = s.Count+1, min(s.Min, field), max(s.Max, field)
		high, low = high+field>>32, low+field&(1<<32-1)
		if s.Histogram != nil {
			s.Histogram[field-least]++
		}
	}
	sum := big.NewInt(high)
	s.Sum = sum.Add(sum.Lsh(sum, 32), big.NewInt(low)).String()
	return s
}

// page returns the count of s, and up to n of its positions from start on.
//
//go:norace
func (s bitSet) page(start, n int) (count int, positions []int) {
	for i, bit := range s {
		count += int(bit)
		if bit == 1 && i >= start && len(positions) < n {
			positions = append(positions, i)
		}
	}
	return count, positions
}

//go:norace
func (s bitSet) bytes() []byte {
	b := make([]byte, (len(s)+7)/8)
	for i, bit := range s {
		b[i/8] |= bit << (7 - i%8)
	}
	return b
}
