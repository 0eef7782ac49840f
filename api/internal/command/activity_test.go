package command

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/api/internal/activity"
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

func TestRecordedCallIsCountedAndShown(t *testing.T) {
	var a activity.Activity
	monitor := a.Monitors.Open(func() {}, func() {})
	d, args := Dialect{Database: 2}, bytes.Fields([]byte("MGET a b"))
	call, err := d.Parse(args)
	call.Record(&a, d, "lua", args, err)
	var shown string
	monitor.Drain(func(line string) { shown += line })
	if totals := a.Stats.Totals(); totals.Misses != 2 || totals.Commands[0] != (activity.CommandCounts{Name: "mget", Calls: 1}) || !strings.HasSuffix(shown, ` [2 lua] "MGET" "a" "b"`) {
		t.Errorf("counted %+v and showed %q", totals, shown)
	}
}
