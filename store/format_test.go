package store

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wal"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// The files of a released format are never written again. A new format gets a
// directory of its own, and the old ones must go on passing.
var writeSample = flag.String("write-sample", "", "write a sample of the present format to this directory")

// everyCommand has each kind of record, and leaves each form of chunk.
func everyCommand(prefix string) []Command {
	k := func(name string) Key { return key(prefix + name) }
	add := func(name string) *Bitfield { return incr(prefix+name, "i7", 3, -5) }
	var scattered []Run
	for i := range uint32(120) { // enough chunks for their page to be a blob
		scattered = append(scattered, Run{i * chunk.Bits, i * chunk.Bits}, Run{9*chunk.Bits + 9*i, 9*chunk.Bits + 9*i})
	}
	staged, stagedBits := PrivateKey(prefix+"upload"), PrivateKey(prefix+"bits")
	var wide chunkList // enough chunks for a branch above their leaves
	for range 300 {
		wide = wide.append(1<<30, chunk.Span(1))
	}
	last := add("last")
	last.Ops[0] = last.Ops[0].WithOffset(engine.MaxWideOffset - 6)
	return []Command{
		&Require{Key: k("raw")}, &unchanged{k("raw"), 1 << 20}, &Allow{Key: k("rate"), Slack: 5}, &Note{Text: []byte("note")},
		&Journal{Key: k("grid"), Generation: 1, Bytes: 100, Retention: hour},
		&Set{Key: k("raw"), Data: Bytes(noise(1, chunk.Size+300)), Expiry: After(hour)},
		&stage{staged, 0, Bytes([]byte("staged"))}, &Set{Key: k("upload"), Data: Data{length: 6, staged: staged}},
		&SetBits{Key: k("sparse"), Bit: true, Positions: NewPositions(scattered)},
		&SetBits{Key: k("runs"), Bit: true, Positions: NewPositions([]Run{{5, 2*chunk.Bits + 7}})},
		add("grid"), &Reshape{Key: k("grid"), From: Grid{fieldType("u4"), 2, 2}, To: Grid{fieldType("u8"), 3, 2}},
		&Each{Commands: []Command{&Require{Key: k("grid")}, &Patch{Key: k("text"), Offset: 2, Data: Bytes([]byte("ab"))}}},
		&Append{Key: k("text"), Data: Bytes([]byte("c\x00"))},
		&Batch{Steps: []*Bitfield{add("a"), add("b")}},
		&BitOp{Dest: k("xor"), Operator: engine.Xor, Sources: []Key{k("a"), k("text")}},
		&Query{Expr: Expr{Operator: engine.Not, Args: []Expr{{Key: k("a")}}}, Size: 21, HasSize: true, Store: k("not"), narrow: true},
		&Copy{From: k("raw"), To: k("copy")}, &Persist{Key: k("copy")}, &Rename{From: k("b"), To: k("renamed")},
		&Expire{Key: k("text"), Expiry: After(hour)}, &Extend{Key: k("rate"), By: 99},
		&Once{Key: PrivateKey(prefix + "once"), Request: []byte("r"), Retention: hour, Commands: []Command{add("once")}},
		&stagedRecord{record: Bytes(encodeRecords([]Command{add("indirect")})[8:])},
		last, &Claim{Key: k("last"), Count: 3, Start: 1 << 53},
		&Patch{Key: k("far"), Offset: 1 << 40, Data: Bytes([]byte("far")), Wide: true}, &Append{Key: k("far"), Data: Bytes([]byte("ther")), Wide: true},
		&Query{Expr: Expr{Operator: engine.And, Args: []Expr{{Key: k("far")}, {Operator: engine.Not, Args: []Expr{{Key: k("a")}}}}}, Size: 1<<43 + 20, HasSize: true, Store: k("cut")},
		&Once{Key: PrivateKey(prefix + "query"), Request: []byte("q"), Retention: hour, Commands: []Command{&Query{Expr: Expr{Operator: engine.Xor, Args: []Expr{
			{Prefix: &Prefix{Name: prefix + "r"}, Shift: -3}, {Range: &WideRun{5, 70}}, {Key: k("none")}, {Prefix: &Prefix{Database: 1}},
			{Key: k("raw"), Compare: &Comparison{fieldType("i7"), engine.CheckLt, -9}},
		}}, Store: k("fields"), StatsKey: k("text"), StatsType: fieldType("u2")}}},
		&stageBits{stagedBits, 0, wide}, &Load{Key: k("ids"), Bits: Bits{staged: Data{length: 300<<30*chunk.Size + 1, staged: stagedBits}}},
		&Copy{From: k("ids"), To: k("more")}, &Load{Key: k("more"), Add: true, Bits: Bits{chunks: chunkList{}.append(7, chunk.Span(9))}},
		&Set{Key: k("a"), UnlessWide: true}, &Delete{Keys: []Key{k("a")}, UnlessWide: true},
		&Delete{Keys: []Key{k("a")}}, &reap{[]Key{k("a")}},
		&Increment{Key: k("count"), By: -10}, &Create{Keys: []Key{k("one"), k("two")}, Values: [][]byte{[]byte("1"), []byte("2\x00")}},
		&Expire{Key: k("one"), Expiry: After(hour), UnlessWide: true}, &Persist{Key: k("one"), UnlessWide: true},
		&FlushDatabase{Database: 15},
		&transaction{time: 1_800_000_000_000, reads: []keyVersion{{k("drafted"), 0}}, records: [][]Command{{add("drafted")}}, lock: 7, lease: 1000},
	}
}

func (r *rig) describeAll() []byte {
	private, err := describe(r.Store, true)
	r.must(err)
	return []byte(r.describe() + "private:\n" + private)
}

func TestWriteSample(t *testing.T) {
	if *writeSample == "" {
		t.Skip("-write-sample is not given")
	}
	r := newSingleRig(t, 0)
	r.stopReaper()
	r.do(incr("flushed", "u8", 0, 1), &Flush{})
	r.do(everyCommand("file:")...)
	many := &Delete{}
	for i := range 300 {
		many.Keys = append(many.Keys, key(fmt.Sprint(i)))
		r.do(&Set{Key: many.Keys[i], Expiry: After(hour)})
	}
	r.must(r.Checkpoint())
	r.must(os.MkdirAll(*writeSample, 0o755))
	r.must(os.WriteFile(filepath.Join(*writeSample, "backup"), r.backup(), 0o644))
	r.must(os.WriteFile(filepath.Join(*writeSample, "backup.txt"), r.describeAll(), 0o644))
	// This checkpoint is cut off after its first transaction, and so leaves pending updates.
	r.do(many)
	var commits atomic.Int32
	defer fsutil.Intercept(r.opts.Dir, func(op, _ string, do func() error) error {
		if op == "commit" && commits.Add(1) > 1 {
			return syscall.EIO
		}
		return do()
	})()
	_ = r.Checkpoint()
	r.do(everyCommand("log:")...)
	r.do(&Each{Commands: []Command{&Once{Commands: []Command{&Flush{}}}}}) // which is refused, as it has no key
	r.must(os.WriteFile(filepath.Join(*writeSample, "data.txt"), r.describeAll(), 0o644))
	size := r.Stats().DiskBytes
	r.crash()
	data := filepath.Join(*writeSample, "data")
	r.must(copyDir(r.opts.Dir, data))
	r.must(os.Truncate(filepath.Join(data, datadir.FileName), size))
	r.must(os.Remove(filepath.Join(data, datadir.LockName)))
	r.must(os.RemoveAll(filepath.Join(data, "reserve")))
	if !hasPendingUpdates(t, data) {
		t.Error("the sample has no pending updates")
	}
}

func collectKinds(commands []Command, kinds map[kind]bool) {
	for _, c := range commands {
		kinds[c.effect().kind] = true
		switch c := c.(type) {
		case *Each:
			collectKinds(c.Commands, kinds)
		case *Once:
			collectKinds(c.Commands, kinds)
		}
	}
}

func TestSamplesOfEveryFormatOpenWhole(t *testing.T) {
	samples, _ := filepath.Glob("testdata/format*")
	kinds := map[kind]bool{}
	for _, sample := range samples {
		r := newSingleRig(t, 0)
		expect := func(name string) {
			t.Helper()
			_, err := Check(t.Context(), r.opts.Dir, func(int64) {})
			r.must(err)
			r.open()
			want, err := os.ReadFile(filepath.Join(sample, name))
			r.must(err)
			if got := r.describeAll(); !bytes.Equal(got, want) {
				t.Errorf("%s: got\n%s", filepath.Join(sample, name), got)
			}
			r.auditAndClose()
		}
		r.close()
		r.opts.Dir = t.TempDir()
		r.must(copyDir(filepath.Join(sample, "data"), r.opts.Dir))
		d, st, err := datadir.OpenExisting(r.opts.Dir)
		r.must(err)
		_, err = wal.Open(d.LogPath(), st.ID, st.Index, func(_ uint64, encoded []byte) error {
			records, err := decodeBatch(encoded)
			collectKinds(slices.Concat(records...), kinds)
			return err
		})
		r.must(err)
		r.must(d.Close(false))
		expect("data.txt")

		backup, err := os.ReadFile(filepath.Join(sample, "backup"))
		r.must(err)
		_, err = Restore(t.Context(), r.opts.Dir, bytes.NewReader(backup), true)
		r.must(err)
		expect("backup.txt")
	}
	if len(kinds) != len(blankCommands) {
		t.Errorf("the samples' logs have only the kinds %v, and a new kind needs a new sample: see CONTRIBUTING.md", slices.Sorted(maps.Keys(kinds)))
	}
	if len(samples) != disk.Format {
		t.Errorf("the format is %d, but the samples are %v", disk.Format, samples)
	}
}

func encodeRecords(records ...[]Command) []byte {
	c := wire.Encoder(make([]byte, 8))
	for _, commands := range records {
		codeCommands(&c, &commands)
	}
	return c.Buffer()
}

func decodeBatch(b []byte) ([][]Command, error) {
	_, records, err := commit.SplitBatch(b)
	if err != nil {
		return nil, err
	}
	return decodeRecords(records)
}

func FuzzBatch(f *testing.F) {
	for _, c := range append(everyCommand(""), &Flush{}) {
		f.Add(encodeRecords([]Command{c}))
	}
	f.Add(append(make([]byte, 8), bytes.Repeat([]byte{1, byte(kindEach)}, 100)...))
	r := newSingleRig(f, 0)
	f.Fuzz(func(t *testing.T, b []byte) {
		records, err := decodeBatch(b)
		if err != nil {
			return
		}
		encoded := encodeRecords(records...)
		if again, err := decodeBatch(encoded); err != nil || !bytes.Equal(encodeRecords(again...), encoded) {
			t.Fatalf("%x does not survive decoding: %v", encoded, err)
		}
		for _, commands := range records {
			_ = r.Do(context.Background(), commands...) // any refusal will do
			if err := r.Ready(); err != nil {
				t.Fatal(err)
			}
		}
	})
}

// FuzzStoredForms covers what the database file holds behind its checksums.
func FuzzStoredForms(f *testing.F) {
	r := newSingleRig(f, 0)
	r.do(everyCommand("")...)
	r.must(r.Checkpoint())
	f.Add(r.storedState().Encode())
	f.Add([]byte{9, 0, 0, 6, 0, 0, 2, 0, 1, 1}) // an index of format 1
	for _, name := range []string{"raw", "sparse", "runs", "text", "ids", "last"} {
		record, _, err := r.db.Dir.File.Get(string(key(name).internal()))
		r.must(err)
		_, index := keyspace.SplitRecord(record.Body)
		f.Add(index)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if st, err := keyspace.DecodeState(r.db.Dir.File, b); err == nil {
			if again, err := keyspace.DecodeState(r.db.Dir.File, st.Encode()); err != nil || !bytes.Equal(again.Encode(), st.Encode()) {
				t.Errorf("the state does not survive encoding: %v", err)
			}
		}
		if rest, ok := keyspace.LastEdit(b, new(keyspace.Edit)); ok && len(rest) >= len(b) {
			t.Error("an edit took no bytes")
		}
		v, err := r.keys.Pool().Load(b)
		if err != nil {
			return
		}
		var count int64
		err = v.EachVerified(func(_ int64, c chunk.Chunk) error {
			count += int64(c.CountRange(0, chunk.Bits))
			return nil
		})
		if err == nil && count != v.Total() {
			t.Errorf("%d bits are set, but the index says %d", count, v.Total())
		}
	})
}

func FuzzBackup(f *testing.F) {
	r := newSingleRig(f, 0)
	f.Add(r.backup())
	r.do(incr("k", "u8", 1<<20, 1), &Set{Key: PrivateKey("p"), Data: Bytes([]byte("v"))})
	f.Add(r.backup())
	f.Fuzz(func(t *testing.T, b []byte) {
		want, err := VerifyBackup(bytes.NewReader(b))
		if err != nil {
			return
		}
		dir := t.TempDir()
		if _, err := Restore(t.Context(), dir, bytes.NewReader(b), false); err != nil {
			t.Fatal(err)
		}
		if got, err := Check(t.Context(), dir, func(int64) {}); err != nil || got != want {
			t.Errorf("verified %+v, checked %+v, %v", want, got, err)
		}
	})
}
