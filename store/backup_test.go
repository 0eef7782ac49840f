package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

func (r *rig) backup() []byte {
	r.t.Helper()
	var b bytes.Buffer
	r.must(r.Backup(r.t.Context(), &b))
	return b.Bytes()
}

func TestABackupShowsOneMomentHoweverSlowItsReader(t *testing.T) {
	r := newSingleRig(t, smallCache)
	r.do(incr("flushed", "u8", 0, 1), &Flush{}, &Set{Key: key("empty"), Expiry: After(hour)}, incr("far", "i64", engine.MaxOffset>>10, -1))
	for _, name := range []string{"a", "z"} {
		r.set(name, noise(name[0], 40*chunk.Size))
	}
	want := r.describe()
	_, cursor := r.get("a")

	from, to := io.Pipe()
	go func() { to.CloseWithError(r.Backup(t.Context(), to)) }()
	var backup bytes.Buffer
	_, err := io.CopyN(&backup, from, 1)
	r.must(err)
	for i := range 3 { // which would free z's blobs, and use their pages again
		r.set("z", noise(byte(i), 40*chunk.Size))
		r.must(r.Checkpoint())
	}
	_, err = backup.ReadFrom(from)
	r.must(err)

	verified, err := VerifyBackup(bytes.NewReader(backup.Bytes()))
	r.must(err)
	r.close()
	if _, err := Restore(t.Context(), r.opts.Dir, bytes.NewReader(backup.Bytes()), false); !errors.Is(err, ErrNotEmpty) {
		t.Fatalf("a restore over a store gave %v", err)
	}
	restored, err := Restore(t.Context(), r.opts.Dir, &backup, true)
	r.must(err)
	checked, err := Check(t.Context(), r.opts.Dir, func(int64) {})
	r.must(err)
	if verified.Keys != 4 || restored != verified || checked != verified {
		t.Errorf("verified %+v, restored %+v, checked %+v", verified, restored, checked)
	}
	r.open()
	if got := r.describe(); got != want {
		t.Errorf("restored\n%swant\n%s", got, want)
	}
	if change, err := r.Changes(key("a"), cursor); err != nil || !change.Reset {
		t.Errorf("an old cursor gave %+v, %v", change, err)
	}
}

func TestEveryDamageToABackupIsFoundBeforeItReplacesAnything(t *testing.T) {
	r := newSingleRig(t, 0)
	r.set("k", noise(1, 200))
	backup := r.backup()
	r.set("k", []byte{2})
	r.close()
	for at := range backup {
		flipped := bytes.Clone(backup)
		flipped[at] ^= 1 << (at % 8)
		for _, damaged := range [][]byte{flipped, backup[:at], append(bytes.Clone(backup), byte(at))} {
			if _, err := VerifyBackup(bytes.NewReader(damaged)); err == nil || !strings.Contains(err.Error(), "backup") {
				t.Fatalf("damage at byte %d gave %v", at, err)
			}
			if at%100 == 99 {
				if _, err := Restore(t.Context(), r.opts.Dir, bytes.NewReader(damaged), true); err == nil {
					t.Fatalf("damage at byte %d was restored", at)
				}
			}
		}
	}
	r.open()
	r.want("k", []byte{2})
}

func TestCompactionShrinksTheFileAndKeepsCursors(t *testing.T) {
	r := newSingleRig(t, 0)
	r.set("gone", noise(1, 2<<20))
	r.must(r.Checkpoint())
	r.do(&Delete{Keys: []Key{key("gone")}}, &Set{Key: key("k"), Data: Bytes(noise(2, 9000))})
	_, cursor := r.get("k")
	r.crash()
	before, after, err := Compact(t.Context(), r.opts.Dir, func(int64) {})
	if err != nil || after > before/10 {
		t.Errorf("from %d to %d bytes, %v", before, after, err)
	}
	r.open()
	r.want("k", noise(2, 9000))
	if change, err := r.Changes(key("k"), cursor); err != nil || change.Reset {
		t.Errorf("a cursor gave %+v, %v", change, err)
	}
}

func TestDeletingIsAWayOutOfAFullQuota(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		r.opts.MaxDisk = 1 << 20
		r.reopen()
		if _, err := r.Stage(t.Context(), bytes.NewReader(noise(1, 3<<20))); !errors.Is(err, ErrQuota) || r.Ready() != nil {
			t.Fatalf("an upload past the quota gave %v, and then Ready %v", err, r.Ready())
		}
		var small int
		for _, free := range []Command{&Delete{Keys: []Key{key("0"), key("1"), key("2")}}, &Flush{}, &Expire{Key: key("0"), Expiry: After(0)}} {
			var err error
			for i := 0; err == nil && i < 20; i++ {
				err = r.Do(t.Context(), &Set{Key: key(fmt.Sprint(i)), Data: Bytes(noise(1, 400<<10))})
			}
			if !errors.Is(err, ErrQuota) {
				t.Fatalf("a write that does not fit gave %v", err)
			}
			r.eventually("small writes fill the rest", func() bool {
				small++
				err = r.Do(t.Context(), &Set{Key: key(fmt.Sprint("small", small)), Data: Bytes(noise(1, 6<<10))})
				return errors.Is(err, ErrDiskFull) && errors.Is(r.Ready(), ErrDiskFull)
			})
			if used := r.Stats().UsedBytes; used > r.opts.MaxDisk {
				t.Fatalf("%d bytes are used", used)
			}
			r.want("0", noise(1, 400<<10))
			r.do(free)
			r.eventually("writing resumes", func() bool { return r.Do(t.Context(), incr("n", "u8", 0, 1)) == nil })
			r.must(r.Ready())
		}
	})
}

func TestAStepBuildsABoundedNumberOfValues(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		everything := &Query{Expr: Expr{Operator: engine.Not, Args: []Expr{{Key: key("none")}}}, Size: 1 << 28, HasSize: true, Store: key("ones")}
		r.do(everything)
		if weight := r.Stats().CacheBytes; weight > 100<<10 {
			t.Errorf("32 MiB of ones take %d bytes of memory", weight)
		}
		r.do(incr("ones", "u8", 0, 1))
		r.reopen()
		count := &BitCount{Key: key("ones")}
		r.do(count)
		if count.Count != 1<<28-8 {
			t.Errorf("counted %d", count.Count)
		}
		spent := &txn{built: 1 << 40}
		if _, err := spent.build(nil); !errors.Is(err, ErrTooLarge) {
			t.Errorf("past the bound, building gave %v", err)
		}
	})
}
