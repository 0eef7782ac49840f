package lua

import (
	"math"

	"github.com/bitfield/bitfield/api/internal/lua/number"
)

var mathConstants = map[string]value{"pi": num(math.Pi), "huge": num(math.Inf(1))}

func mathLibrary() library {
	const radiansPerDegree = math.Pi / 180
	l := library{
		"max":        extreme(func(a, b float64) bool { return a > b }),
		"min":        extreme(func(a, b float64) bool { return a < b }),
		"frexp":      mathFrexp,
		"ldexp":      func(m *machine) int { return m.give(box(math.Ldexp(m.numberArg(1), m.intArg(2)))) },
		"modf":       mathModf,
		"random":     mathRandom,
		"randomseed": func(m *machine) int { m.random = uint64(uint32(m.intArg(1)))<<16 | 0x330e; return 0 },
	}
	for name, f := range map[string]func(float64) float64{
		"abs": math.Abs, "ceil": math.Ceil, "floor": math.Floor, "sqrt": math.Sqrt,
		"exp": math.Exp, "log": math.Log, "log10": log10,
		"sin": math.Sin, "cos": math.Cos, "tan": math.Tan,
		"asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
		"sinh": math.Sinh, "cosh": math.Cosh, "tanh": math.Tanh,
		"deg": func(x float64) float64 { return x / radiansPerDegree },
		"rad": func(x float64) float64 { return x * radiansPerDegree },
	} {
		l[name] = func(m *machine) int { return m.give(box(f(m.numberArg(1)))) }
	}
	for name, f := range map[string]func(a, b float64) float64{
		"atan2": math.Atan2, "fmod": math.Mod, "mod": math.Mod, "pow": number.Pow,
	} {
		l[name] = func(m *machine) int { return m.give(box(f(m.numberArg(1), m.numberArg(2)))) }
	}
	return l
}

// log10 is exact for powers of ten, which math.Log10 is not. Scripts count digits with it.
func log10(x float64) float64 {
	y := math.Log10(x)
	if whole := math.Round(y); math.Abs(whole) <= 308 && math.Pow10(int(whole)) == x {
		return whole
	}
	return y
}

func extreme(beats func(a, b float64) bool) builtin {
	return func(m *machine) int {
		best := m.numberArg(1)
		for i := 2; i <= len(m.args()); i++ {
			if f := m.numberArg(i); beats(f, best) {
				best = f
			}
		}
		return m.give(box(best))
	}
}

func mathFrexp(m *machine) int {
	fraction, exponent := math.Frexp(m.numberArg(1))
	return m.give(box(fraction), integer(exponent))
}

func mathModf(m *machine) int {
	whole, fraction := math.Modf(m.numberArg(1))
	if math.IsInf(whole, 0) {
		fraction = math.Copysign(0, whole)
	}
	return m.give(box(whole), box(fraction))
}

// mathRandom uses POSIX's lrand48, so that a seed gives the same numbers as in Redis.
func mathRandom(m *machine) int {
	m.random = (m.random*0x5deece66d + 0xb) & (1<<48 - 1)
	r := float64(m.random>>17%math.MaxInt32) / math.MaxInt32
	n, low := len(m.args()), 1
	switch {
	case n == 0:
		return m.give(num(r))
	case n == 2:
		low = m.intArg(1)
	case n > 2:
		m.fail("wrong number of arguments")
	}
	high := m.intArg(n)
	if low > high {
		m.failArg(n, "interval is empty")
	}
	return m.give(box(math.Floor(r*float64(high-low+1)) + float64(low)))
}
