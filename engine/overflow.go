package engine

// Overflow says what becomes of a value that its type cannot hold.
type Overflow uint8

// The overflow modes.
const (
	Wrap Overflow = iota // keep the low bits
	Sat                  // stop at the type's minimum or maximum
	Fail                 // change nothing
)

// Fit returns v fitted to t. Under Fail, ok is false if v does not fit.
func (t Type) Fit(v int64, mode Overflow) (fitted int64, ok bool) {
	return t.Add(0, v, mode)
}

// Add returns old+delta fitted to t. Under Fail, ok is false if the sum does not fit.
func (t Type) Add(old, delta int64, mode Overflow) (sum int64, ok bool) {
	sum = old + delta
	if mode == Wrap {
		return t.fromTop(uint64(sum) << (64 - t.bits)), true
	}
	below, above := sum < t.Min(), sum > t.Max()
	if (old^sum)&(delta^sum) < 0 { // the true sum is beyond int64
		below, above = delta < 0, delta > 0
	}
	switch {
	case !below && !above:
		return sum, true
	case mode == Fail:
		return 0, false
	case below:
		return t.Min(), true
	default:
		return t.Max(), true
	}
}
