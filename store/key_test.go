package store

import (
	"errors"
	"strings"
	"testing"
)

func TestAStringThatIsUsedAsAKeyIsRefused(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		for _, name := range []Key{"karma", "points", "k", "other", "\xff"} {
			write := incr("", "u8", 0, 1)
			write.Key = name
			for _, c := range []Command{write, &Stat{Key: name}, &Copy{From: name, To: key("to")}, &Query{Expr: Expr{Key: name}, Store: key("to")}} {
				if err := r.Do(t.Context(), c); !errors.Is(err, ErrInvalidKey) || !strings.Contains(err.Error(), "ParseKey") {
					t.Errorf("%T on %q gave %v", c, name, err)
				}
			}
		}
		r.crash()
		r.open()
		if got := string(r.describeAll()); got != "private:\n" {
			t.Errorf("the keys are\n%s", got)
		}
	})
}
