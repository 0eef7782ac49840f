package store

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

func TestEachCommandIsRegisteredUnderItsOwnKind(t *testing.T) {
	seen := map[kind]bool{}
	for _, c := range append(everyCommand(""), &Flush{}, &Patch{}) {
		e := c.effect()
		if blank := blankCommands[e.kind](); reflect.TypeOf(blank) != reflect.TypeOf(c) || e.command != c {
			t.Errorf("%T is logged as %T, and would be decoded as %T", c, e.command, blank)
		}
		seen[e.kind] = true
	}
	if len(seen) != len(blankCommands) {
		t.Errorf("everyCommand has %d of the %d kinds", len(seen), len(blankCommands))
	}
}

func TestEveryOutputSurvivesEncoding(t *testing.T) {
	commands := func() []Command {
		all := append(everyCommand(""), &Patch{Key: key("text"), Data: Bytes([]byte{1})})
		for _, c := range all {
			if query, ok := c.(*Query); ok {
				query.Limit = 2 // so that its page has something to encode
			}
		}
		return all
	}
	r, ran, decoded := newSingleRig(t, 0), commands(), commands()
	r.do(ran...)
	for i, c := range ran {
		switch c.(type) {
		case *Each, *Once, *transaction: // A repeat does not restore the outputs of the commands within them.
			continue
		}
		forgetFound(c)
		encoder := wire.Encoder(nil)
		c.effect().command.codeOutputs(&encoder)
		decoder := wire.Decoder(encoder.Buffer())
		decoded[i].effect().command.codeOutputs(&decoder)
		if err := decoder.Finish(); err != nil || !reflect.DeepEqual(decoded[i], c) {
			t.Errorf("%+v came back as %+v: %v", c, decoded[i], err)
		}
	}
}

// forgetFound clears the outputs that serve only statistics, and that a repeat does not restore.
func forgetFound(c Command) {
	switch c := c.(type) {
	case *BitOp:
		c.Found = 0
	case *Query:
		c.found = 0
	case *Bitfield:
		c.Found = false
	case *Batch:
		for _, step := range c.Steps {
			forgetFound(step)
		}
	}
}

// A mislabelledSet writes, but says that it only reads.
type mislabelledSet struct{ Set }

func (*mislabelledSet) effect() effect { return readOnly }

func TestACommandThatIsNotLoggedCannotChangeAKey(t *testing.T) {
	r := newSingleRig(t, 0)
	unlogged := &mislabelledSet{Set{Key: key("k")}}
	for _, step := range [][]Command{{unlogged}, {once("a", incr("other", "u8", 0, 1), unlogged)}} {
		if err := r.Do(t.Context(), step...); !errors.Is(err, ErrInvalidCommand) {
			t.Errorf("got %v", err)
		}
	}
	r.want("k", nil)
}

// Each command runs on a store that was just opened, so the keys in memory afterwards are
// those that it looked at.
func TestCommandsDeclareTheKeysThatTheyUse(t *testing.T) {
	commands := func() []Command {
		return append(everyCommand(""),
			&Stat{Key: key("raw")}, &Get{Key: key("raw")}, &BitCount{Key: key("runs")}, &BitPos{Key: key("sparse")},
			&Query{Expr: Expr{Args: []Expr{{Key: key("runs")}, {Key: key("text")}}}},
			&Recall{Key: PrivateKey("once"), Request: []byte("r")}, &List{Limit: 100}, &CountKeys{}, &RandomKey{}, &Flush{})
	}
	r := newSingleRig(t, 0)
	// A first run finds the keys to watch, without relying on what the commands declare.
	known := map[Key]bool{}
	for _, c := range commands() {
		r.do(c)
		closeSnapshot(c)
		for k := range r.versions() {
			known[k] = true
		}
	}

	r = newSingleRig(t, 0)
	for _, c := range commands() {
		r.reopen()
		r.stopReaper()
		before := r.versions() // from a scan, which loads no key
		r.do(c)
		closeSnapshot(c)
		after := r.versions()
		var uses []keyUse
		c.keys(func(use keyUse) { uses = append(uses, use) })
		for k := range known {
			covers := func(use keyUse) bool {
				return use.key == k || use.prefix && strings.HasPrefix(string(k), string(use.key))
			}
			if r.isCached(k) && !slices.ContainsFunc(uses, covers) {
				t.Errorf("%T looked at %q, but declares %v", c, k, uses)
			}
			if before[k] != after[k] && !slices.ContainsFunc(uses, func(use keyUse) bool { return covers(use) && use.writes }) {
				t.Errorf("%T changed %q, but declares %v", c, k, uses)
			}
		}
	}
}

func closeSnapshot(c Command) {
	if get, ok := c.(*Get); ok {
		get.Value.Close()
	}
}

// versions returns the version of every key but the segments of journals. It reads them
// from a checkpoint, and so brings no key into memory.
func (r *rig) versions() map[Key]uint64 {
	r.t.Helper()
	r.must(r.Checkpoint())
	st, versions := r.storedState(), map[Key]uint64{}
	r.must(r.db.Dir.File.Scan(keyspace.Public, func(name []byte, record disk.Record) bool {
		version, _ := keyspace.SplitRecord(record.Body)
		if k := external(name); !strings.HasPrefix(k.Name(), "journal/") && !st.Hides(k.internal(), version) {
			versions[k] = version
		}
		return true
	}))
	return versions
}

func (r *rig) isCached(k Key) (cached bool) {
	tx := r.keys.Begin(0)
	_ = tx.Inspect(func() error {
		cached = tx.IsCached(k.internal())
		return nil
	})
	return cached
}

func TestAFullQuotaRefusesExactlyTheStepsThatMayAddData(t *testing.T) {
	k := key("k")
	add, remove, journal := &Set{Key: k}, &Delete{Keys: []Key{k}}, &Journal{Key: k}
	for name, c := range map[string]struct {
		step    []Command
		refused bool
	}{
		"a write":                    {[]Command{add}, true},
		"a field":                    {[]Command{&Batch{Steps: []*Bitfield{incr("k", "u8", 0, 1)}}}, true},
		"removing an expiry":         {[]Command{&Persist{Key: k}}, true},
		"a deletion and a write":     {[]Command{remove, add}, true},
		"a nested write":             {[]Command{once("a", &Each{Commands: []Command{remove, add}})}, true},
		"beside a nested journal":    {[]Command{&Each{Commands: []Command{journal}}, add}, true},
		"ways of freeing space":      {[]Command{remove, &Expire{Key: k, Expiry: After(1)}, &Flush{}}, false},
		"a nested deletion":          {[]Command{once("b", &Each{Commands: []Command{remove}})}, false},
		"reads beside a deletion":    {[]Command{&Require{Key: k}, &Bitfield{Key: k, Ops: []engine.Op{{Type: engine.Bit}}}, &Query{Expr: Expr{Key: k}}, remove}, false},
		"a journal and its settings": {[]Command{journal, &Set{Key: PrivateKey("settings")}}, false},
	} {
		r := newSingleRig(t, 0)
		r.opts.MaxDisk = 1 // which the empty file passes
		r.reopen()
		if err := r.Do(t.Context(), c.step...); errors.Is(err, ErrQuota) != c.refused || !c.refused && err != nil {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestBuildsCountsWholeValuesAtAnyDepth(t *testing.T) {
	k := key("k")
	nested := once("a", &Each{Commands: []Command{&BitOp{}, &Copy{}, &Rename{}}}, &Reshape{})
	if got := Builds(nested, &Query{Store: k}, &Query{}, &Set{Key: k}); got != 4 {
		t.Errorf("counted %d", got)
	}
}
