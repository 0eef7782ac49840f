package linear

import (
	"fmt"
	"slices"

	"github.com/anishathalye/porcupine"
)

// registers is the model's state: one field in each of a few keys.
type registers [3]int64

// An action is one op on a register. Its verb is get, set, incrby, check (for
// equality) or delete.
type action struct {
	verb  string
	key   int
	value int64
}

// An outcome is what a client learnt of a request, which is a list of actions.
type outcome struct {
	results []int64 // one for each action but delete
	refused bool    // a check failed
	unknown bool    // no answer, so it was applied whole or not at all
}

// apply is the specification.
func (r registers) apply(request []action) (registers, outcome) {
	next, results := r, []int64(nil)
	for _, a := range request {
		result := next[a.key]
		switch a.verb {
		case "set":
			next[a.key] = a.value
		case "incrby":
			next[a.key] += a.value
			result = next[a.key]
		case "check":
			if result != a.value {
				return r, outcome{refused: true}
			}
		case "delete":
			next[a.key] = 0
			continue
		}
		results = append(results, result)
	}
	return next, outcome{results: results}
}

// registerModel has no partitions, since a request may span keys.
var registerModel = (&porcupine.NondeterministicModel{
	Init: func() []any { return []any{registers{}} },
	Step: func(state, input, output any) []any {
		next, want := state.(registers).apply(input.([]action))
		switch got := output.(outcome); {
		case got.unknown:
			return []any{state, next}
		case got.refused == want.refused && slices.Equal(got.results, want.results):
			return []any{next}
		}
		return nil
	},
	Equal:             func(a, b any) bool { return a == b },
	DescribeOperation: func(input, output any) string { return fmt.Sprintf("%v: %+v", input, output) },
}).ToModel()
