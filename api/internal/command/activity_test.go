package command

import (
	"slices"
	"testing"

	"github.com/bitfield/bitfield/store"
)

// A command that keyRead does not know would leave clients with stale values.
func TestEveryReadOfAKeyIsTracked(t *testing.T) {
	for _, spec := range Specs() {
		if spec.Write || spec.FirstKey == 0 {
			continue
		}
		args := slices.Repeat([][]byte{[]byte("1")}, max(spec.Arity, -spec.Arity))
		args[0], args[spec.FirstKey] = []byte(spec.Name), []byte("k")
		call, err := Dialect{}.Parse(args)
		if err != nil {
			t.Fatalf("%q: %v", args, err)
		}
		if !slices.ContainsFunc(call.AppendTo(nil), func(cmd store.Command) bool {
			key, _ := keyRead(cmd)
			return key.Name() == "k"
		}) {
			t.Errorf("%s is not tracked", spec.Name)
		}
	}
}
