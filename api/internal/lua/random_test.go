package lua

import (
	"flag"
	"math/rand/v2"
	"strings"
	"testing"
)

var programs = flag.Int("programs", 200, "how many random programs to compare with Redis")

// A grammar lists the expansions of each symbol, of which the first does not recurse. Its programs
// mix the constructs on which a compiler can go wrong. They always end, and record what they see.
var grammar = map[byte][]string{
	'V': {"a", "b", "c", "p", "q", "up"},
	'T': {"$V", "$V", "t.x", "t[1]", "t[k]"},
	'A': {"1", "$T", "$T", "$T", "nil", "true", "false", "'s'", "2", "(...)"},
	'N': {"3", "k", "n($E)", "($N + $N)", "($N * $N % 7)", "#{$N, $N}", "($N - 1)", "($E and $N or $N)"},
	'E': {
		"$A", "$A", "$N", "($E and $E)", "($E or $E)", "$E and $E or $E", "$E or $E and $E", "not $E",
		"($E == $E)", "($E ~= $E)", "($N < $N)", "($N >= $N)", "id($E)", "(two($E))", "t:m($L)",
		"({$L})[2]", "({x = $E, $L}).x", "($N .. 'x' .. $N)", "(function(...) return $L end)($L)",
	},
	'L': {"$A", "$E", "$E, $E", "$E, two($E)", "two($E)", "...", "$E, $E, $E"},
	'B': {"see($L)", "$S", "$S $S", "$S $S $S"},
	'J': {"$B", "$B if $E then $B break end $B", "if $E then break end $B", "$B break", "do $B break end"},
	'S': {
		"see($L);", "$T = $E;", "$V = $L;", "$T, $T = $L;", "$V, $T, $V = $L;", "local a = $E;", "local b, c = $L;",
		"keep(function(...) $V = $E return $V end);", "do $B end", "if $E then $B end", "if $E then $B else $B end",
		"if $E then elseif $E then $B else $B end", "while ($E) and more() do $J end", "while more() do $J end",
		"repeat $J until $E or not more()", "for i = 1, 2 do local c = i $J end", "for _, a in ipairs{1, 2} do $J end",
		"for b in next, {1, 2} do $J end", "see(pcall(function(...) local a = $E; $B error('e', 0) end, $L));",
	},
}

const (
	programStart = `local log, kept, fuel, up, k, t = {}, {}, 30, 5, 2, {}
		local function see(...) for i = 1, select('#', ...) do log[#log+1] = tostring((select(i, ...))) end end
		local function keep(f) kept[#kept+1] = f end
		local function more() fuel = fuel - 1 return fuel > 0 end
		local function id(x) return x end
		local function two(x) return x, 9 end
		local function n(x) return x and 1 or 2 end
		function t:m(x, y) return y end
		local function main(p, q, ...) local a, b, c = 1, nil, false `
	programEnd = ` see(a, b, c, p, q, up, t.x, t[1], t[2]) end
		main(7, nil, 8, false) for _, f in ipairs(kept) do see(f(4)) end return table.concat(log, ' ')`
)

func expand(out *strings.Builder, r *rand.Rand, text string, depth int) {
	for {
		before, after, found := strings.Cut(text, "$")
		out.WriteString(before)
		if !found {
			return
		}
		choices := grammar[after[0]]
		if depth <= 0 && !strings.Contains("VTA", after[:1]) {
			choices = choices[:1]
		}
		expand(out, r, choices[r.IntN(len(choices))], depth-1)
		text = after[1:]
	}
}

func TestRandomProgramsReplyAsInRedis(t *testing.T) {
	c := dialRedis(t)
	for seed := 0; seed < *programs && !t.Failed(); seed++ {
		var body strings.Builder
		expand(&body, rand.New(rand.NewPCG(uint64(seed), 0)), "$S $S $S", 2+seed%6)
		c.compare(programStart + body.String() + programEnd)
	}
}
