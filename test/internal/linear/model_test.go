package linear

import (
	"testing"

	"github.com/anishathalye/porcupine"
)

func TestModelTellsLegalHistoriesFromOthers(t *testing.T) {
	transfer := []action{{"incrby", 0, 5}, {"incrby", 1, 5}}
	saw := func(values ...int64) outcome { return outcome{results: values} }
	for name, c := range map[string]struct {
		request       []action
		reply         outcome
		first, second outcome // of two later reads
		want          porcupine.CheckResult
	}{
		"a kept write":                  {transfer, saw(5, 5), saw(5, 5, 0), saw(5, 5, 0), porcupine.Ok},
		"an unanswered write, kept":     {transfer, outcome{unknown: true}, saw(5, 5, 0), saw(5, 5, 0), porcupine.Ok},
		"an unanswered write, dropped":  {transfer, outcome{unknown: true}, saw(0, 0, 0), saw(0, 0, 0), porcupine.Ok},
		"a lost write":                  {transfer, saw(5, 5), saw(0, 0, 0), saw(0, 0, 0), porcupine.Illegal},
		"a write applied twice":         {transfer, outcome{unknown: true}, saw(10, 10, 0), saw(10, 10, 0), porcupine.Illegal},
		"half a write":                  {transfer, outcome{unknown: true}, saw(5, 0, 0), saw(5, 0, 0), porcupine.Illegal},
		"a write seen, then taken back": {transfer, outcome{unknown: true}, saw(5, 5, 0), saw(0, 0, 0), porcupine.Illegal},
		"a false check that passes":     {[]action{{"check", 0, 1}}, saw(0), saw(0, 0, 0), saw(0, 0, 0), porcupine.Illegal},
	} {
		got := checkOps([]porcupine.Operation{
			{Input: c.request, Call: 0, Output: c.reply, Return: 1},
			{Input: readAll, Call: 2, Output: c.first, Return: 3},
			{Input: readAll, Call: 4, Output: c.second, Return: 5},
		})
		if got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}
