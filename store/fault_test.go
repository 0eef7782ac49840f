package store

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// describe returns a line for each key: its name, expiry and a digest of its bytes.
func describe(s *Store, private bool) (string, error) {
	list := &List{Limit: 1e6, Private: private}
	if err := s.Do(context.Background(), list); err != nil {
		return "", err
	}
	var text strings.Builder
	for _, k := range list.Keys {
		g := &Get{Key: k}
		if err := s.Do(context.Background(), g); err != nil {
			return "", err
		}
		digest, err := digestOf(g.Value)
		g.Value.Close()
		if err != nil {
			return "", err
		}
		fmt.Fprintf(&text, "%q %d %d %.8x\n", k.Name(), g.Info.ExpiresAt, g.Info.Length, digest)
	}
	return text.String(), nil
}

// digestOf hashes the bytes of a value, or the runs of a wide one.
func digestOf(s *Snapshot) (_ []byte, err error) {
	digest := sha256.New()
	if s.Len() <= chunk.MaxNarrowLength {
		_, err = io.Copy(digest, io.NewSectionReader(s, 0, s.Len()))
		return digest.Sum(nil), err
	}
	err = s.Runs(context.Background(), 0, func(r WideRun) bool {
		fmt.Fprint(digest, r)
		return true
	})
	return digest.Sum(nil), err
}

func (r *rig) describe() string {
	r.t.Helper()
	text, err := describe(r.Store, false)
	r.must(err)
	return text
}

// copyDir copies a data directory. bbolt grows its file in sparse steps, so all
// after the first blank mebibyte of a file is left as a hole.
func copyDir(from, to string) error {
	return filepath.WalkDir(from, func(path string, e fs.DirEntry, err error) error {
		target := to + strings.TrimPrefix(path, from)
		if err != nil || e.IsDir() {
			return errors.Join(err, os.MkdirAll(target, 0o700))
		}
		b, size, err := readUsed(path)
		return errors.Join(err, os.WriteFile(target, b, 0o600), os.Truncate(target, size))
	})
}

var blank = make([]byte, 1<<20)

func readUsed(path string) (b []byte, size int64, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, 0, err
	}
	defer f.Close()
	size, err = f.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, 0, err
	}
	for at := int64(0); at < size && err == nil && !bytes.HasSuffix(b, blank); at = int64(len(b)) {
		b = append(b, blank[:min(size-at, int64(len(blank)))]...)
		_, err = f.ReadAt(b[at:], at)
	}
	return bytes.TrimSuffix(b, blank), size, err
}

// An image is a data directory as a crash would have left it.
type image struct {
	after string
	dir   string
	acked int
}

// recordImages keeps an image after each step on dir, until the result is called.
func recordImages(t *testing.T, dir string, acked *atomic.Int32) (stop func() []image) {
	var mu sync.Mutex
	var images []image
	root := t.TempDir()
	remove := fsutil.Intercept(dir, func(op, path string, do func() error) error {
		mu.Lock()
		defer mu.Unlock()
		err := do()
		img := image{op + " " + filepath.Base(path), filepath.Join(root, fmt.Sprint(len(images))), int(acked.Load())}
		if err := copyDir(dir, img.dir); err != nil {
			t.Error(err)
		}
		images = append(images, img)
		return err
	})
	return func() []image {
		remove()
		mu.Lock()
		defer mu.Unlock()
		return images
	}
}

// inspect opens a copy of r's store in dir, describes it and audits it.
func (r *rig) inspect(dir string) string {
	r.t.Helper()
	other := &rig{t: r.t, opts: r.opts}
	other.opts.Dir = dir
	other.open()
	defer other.auditAndClose()
	return other.describe()
}

var upload = noise(2, stagePart+chunk.Size)

// lifeCycle takes a store through every kind of step. All but the increment may be repeated.
var lifeCycle = []func(r *rig) error{
	func(r *rig) error {
		return r.Do(r.t.Context(), &Set{Key: key("a"), Data: Bytes(noise(1, 3*chunk.Size))})
	},
	func(r *rig) error { return r.Checkpoint() },
	func(r *rig) error { return r.Do(r.t.Context(), incr("n", "u8", 0, 1), incr("m", "u8", 0, 1)) },
	func(r *rig) error {
		data, err := r.Stage(r.t.Context(), bytes.NewReader(upload))
		if err != nil {
			return err
		}
		defer data.Discard()
		return r.Do(r.t.Context(), &Set{Key: key("a"), Data: data, Expiry: After(hour)})
	},
	func(r *rig) error { return r.Checkpoint() },
	func(r *rig) error {
		return r.Do(r.t.Context(), &Patch{Key: key("b"), Data: Bytes(noise(3, 900))}, &Delete{Keys: []Key{key("a")}})
	},
	func(r *rig) error { return r.Checkpoint() },
	func(r *rig) error {
		return r.Do(r.t.Context(), &SetBits{Key: key("b"), Bit: true, Positions: NewWidePositions(scatteredRuns(1, 600))}, &Copy{From: key("b"), To: key("c"), Replace: true})
	},
	func(r *rig) error { return r.Checkpoint() },
	func(r *rig) error {
		return r.Do(r.t.Context(), &Patch{Key: key("c"), Data: Bytes([]byte("c"))}, &Delete{Keys: []Key{key("b")}})
	},
	func(r *rig) error { return r.Checkpoint() },
}

const smallCache = 256 << 10 // an upload spills from it in the middle of a command

func TestACrashAfterAnyStepKeepsEveryAcknowledgedWriteWhole(t *testing.T) {
	onBothDrivers(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, smallCache)
		var acked atomic.Int32
		stop := recordImages(t, r.opts.Dir, &acked)
		states := []string{r.describe()}
		for _, step := range lifeCycle {
			r.must(step(r))
			acked.Add(1)
			states = append(states, r.describe())
		}
		r.close()
		ops := map[string]bool{}
		for _, img := range stop() {
			ops[strings.Fields(img.after)[0]] = true
			if got := r.inspect(img.dir); !slices.Contains(states[img.acked:min(img.acked+2, len(states))], got) {
				t.Errorf("a crash after %q, with %d steps acknowledged, left\n%s", img.after, img.acked, got)
			}
		}
		if len(ops) != 6 {
			t.Errorf("only these kinds of step were seen: %v", ops)
		}
	})
}

func TestTheFailureOfAnyStepLosesNothingAndPasses(t *testing.T) {
	onBothDrivers(t, func(t *testing.T, newRig rigMaker) {
		unharmed := newRig(t, smallCache)
		for _, step := range lifeCycle {
			unharmed.must(step(unharmed))
		}
		want := unharmed.describe()
		for failing, reached := int32(1), true; reached; failing++ {
			r := newRig(t, smallCache)
			var steps atomic.Int32
			remove := fsutil.Intercept(r.opts.Dir, func(op, path string, do func() error) error {
				// Each step fails in two runs: without its effect, and with it.
				if steps.Add(1) != (failing+1)/2 {
					return do()
				}
				if failing%2 == 0 {
					return errors.Join(do(), &os.PathError{Op: op, Path: path, Err: syscall.EIO})
				}
				return &os.PathError{Op: op, Path: path, Err: syscall.ENOSPC}
			})
			for _, step := range lifeCycle {
				r.eventually("the step works again", func() bool {
					err := step(r)
					if err != nil && !errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrDiskFull) {
						t.Fatalf("failing step %d gave %v", failing, err)
					}
					if err != nil {
						r.describe() // reads go on
					}
					return err == nil
				})
			}
			remove()
			reached = steps.Load() >= (failing+1)/2
			r.crash()
			r.open()
			r.want("a", nil)
			r.want("b", nil)
			if got := r.describe(); got != want {
				t.Fatalf("the keys are\n%swant\n%s", got, want)
			}
			r.want("n", []byte{1}) // a write that failed is superseded by the next
			r.want("m", []byte{1})
			r.auditAndClose()
		}
	})
}

func TestNobodySeesAWriteBeforeItsSync(t *testing.T) {
	onBothDrivers(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		r.set("k", []byte{1})
		_, before := r.get("k")
		changed, cancel := r.Subscribe(key("k"))
		defer cancel()
		syncing, finish := make(chan struct{}), make(chan struct{})
		defer fsutil.Intercept(r.opts.Dir, func(op, _ string, do func() error) error {
			if op == "sync" {
				close(syncing)
				<-finish
			}
			return do()
		})()
		done := make(chan error, 1)
		go func() { done <- r.Do(t.Context(), incr("k", "u8", 0, 1)) }()
		<-syncing
		r.must(r.Checkpoint())
		got, _ := r.get("k")
		change, err := r.Changes(key("k"), before)
		if err != nil || got[0] != 1 || change.Changed || len(changed) > 0 || len(done) > 0 {
			t.Errorf("during the sync: value %d, change %+v, %v, %d signals, %d replies", got[0], change, err, len(changed), len(done))
		}
		close(finish)
		r.must(<-done)
		<-changed
		r.want("k", []byte{2})
	})
}

func TestACrashInARestoreOrCompactionLeavesTheOldStoreOrTheNew(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	r.set("new", noise(1, 3*chunk.Size))
	backup, restored := r.backup(), r.describe()
	r.do(&Flush{}, incr("old", "u8", 0, 1))
	old := r.describe()
	r.crash()
	restore := func(dir string) error {
		_, err := Restore(t.Context(), dir, bytes.NewReader(backup), true)
		return err
	}
	compact := func(dir string) error {
		_, _, err := Compact(t.Context(), dir, func(int64) {})
		return err
	}
	for _, c := range []struct {
		job  func(dir string) error
		want []string
	}{{compact, []string{old}}, {restore, []string{old, restored}}} {
		stop := recordImages(t, r.opts.Dir, new(atomic.Int32))
		r.must(c.job(r.opts.Dir))
		var seen []string
		for _, img := range stop() {
			seen = slices.Compact(append(seen, r.inspect(img.dir)))
		}
		if !slices.Equal(seen, c.want) {
			t.Errorf("the crashes left, in turn, %q", seen)
		}
	}

	empty := t.TempDir()
	stop := recordImages(t, empty, new(atomic.Int32))
	r.must(restore(empty))
	for _, img := range stop() {
		if datadir.HasStore(img.dir) {
			if got := r.inspect(img.dir); got != restored {
				t.Errorf("a crash after %q left %q", img.after, got)
			}
		} else {
			(&rig{t: t, opts: Options{Dir: img.dir}}).refuses("a restore did not finish")
		}
	}
}

func TestAFlippedBitGivesAnErrorOrDoesNoHarm(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	for i := range 60 {
		r.do(&Set{Key: key(fmt.Sprint(i)), Data: Bytes(noise(byte(i), 40+i%3*i*4)), Expiry: After(hour)})
	}
	r.must(r.Checkpoint())
	r.do(incr("0", "u8", 0, 1))
	want := r.describe()
	r.crash()
	logs, err := filepath.Glob(filepath.Join(r.opts.Dir, datadir.LogName, "*.log"))
	r.must(err)
	random, noticed := rand.New(rand.NewPCG(1, 1)), 0
	for _, path := range append(logs, filepath.Join(r.opts.Dir, datadir.FileName)) {
		whole, _, err := readUsed(path)
		r.must(err)
		whole = chunk.TrimZeros(whole)
		for range 25 {
			at := random.IntN(len(whole))
			for whole[at] == 0 && random.IntN(500) > 0 { // most zeros are unused room
				at = random.IntN(len(whole))
			}
			opts := r.opts
			opts.Dir = t.TempDir()
			r.must(copyDir(r.opts.Dir, opts.Dir))
			f, err := os.OpenFile(opts.Dir+strings.TrimPrefix(path, r.opts.Dir), os.O_WRONLY, 0)
			r.must(err)
			_, err = f.WriteAt([]byte{whole[at] ^ 1<<random.IntN(8)}, int64(at))
			r.must(errors.Join(err, f.Close()))

			_, checked := Check(t.Context(), opts.Dir, func(int64) {})
			s, err := Open(opts)
			got := want
			if err == nil {
				got, err = describe(s, false)
				_ = s.Close() // it may meet the damage too
			}
			if err != nil {
				noticed++
			}
			if err == nil && got != want || err != nil && (checked == nil || !errors.Is(err, ErrCorrupt) || !strings.Contains(err.Error(), opts.Dir)) {
				t.Errorf("byte %d of %s: Check gave %v; reading gave %v, and the right keys: %v", at, filepath.Base(path), checked, err, got == want)
			}
		}
	}
	if noticed < 20 {
		t.Errorf("only %d flips hit anything", noticed)
	}
}
