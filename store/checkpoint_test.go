package store

import (
	"encoding/binary"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"testing"

	bolt "go.etcd.io/bbolt"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/disk"
)

func TestACheckpointOfManyPagesSurvivesACrashBetweenItsTransactions(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	r.stopReaper()
	var create, change []Command
	for i := range 1500 {
		k := key(fmt.Sprint(i))
		create = append(create, &Set{Key: k, Data: Bytes(noise(1, 10+i%2*200)), Expiry: After(hour)})
		change = append(change, []Command{&Delete{Keys: []Key{k}}, &Set{Key: k, Data: Bytes(noise(2, 200))}, &Rename{From: k, To: k + "r"}}[i%3])
	}
	r.do(create...)
	release, err := r.db.Checkpoints.RunAndHold()
	r.must(err)
	r.do(change...)
	want := r.describe()
	stop := recordImages(t, r.opts.Dir, new(atomic.Int32))
	release()
	r.must(r.Checkpoint())
	var unfinished int
	for _, img := range stop() {
		if hasPendingUpdates(t, img.dir) {
			unfinished++
		}
		if r.inspect(img.dir) != want {
			t.Errorf("a crash after %q left other keys", img.after)
		}
	}
	if unfinished < 2 {
		t.Errorf("only %d crashes fell within the checkpoint", unfinished)
	}
}

// viewFile opens the database file of a stopped store with bbolt alone.
func viewFile(t *testing.T, dir string, view func(*bolt.Tx)) {
	db, err := bolt.Open(filepath.Join(dir, datadir.FileName), 0, &bolt.Options{ReadOnly: true})
	testkit.Must(t, err)
	defer db.Close()
	testkit.Must(t, db.View(func(tx *bolt.Tx) error {
		view(tx)
		return nil
	}))
}

func hasPendingUpdates(t *testing.T, dir string) (has bool) {
	viewFile(t, dir, func(tx *bolt.Tx) { has = tx.Bucket([]byte("pending")) != nil })
	return has
}

func TestAnOlderDirectoryGetsThePresentFormatBeforeAnyWriteButNotFromACheck(t *testing.T) {
	t.Parallel()
	r := &rig{t: t, opts: Options{Dir: t.TempDir()}}
	r.must(copyDir("testdata/format1/data", r.opts.Dir))
	format := func() (number uint32) {
		viewFile(t, r.opts.Dir, func(tx *bolt.Tx) {
			number = binary.BigEndian.Uint32(tx.Bucket([]byte("meta")).Get([]byte("format"))[4:])
		})
		return number
	}
	_, err := Check(t.Context(), r.opts.Dir, func(int64) {})
	r.must(err)
	checked := format()
	r.open()
	r.crash()
	if opened := format(); checked != 1 || opened != disk.Format {
		t.Errorf("the format is %d after a check, and %d after a start", checked, opened)
	}
}

func TestAMigrationSurvivesACrashAtEachStep(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	r.close()
	r.opts.Dir = t.TempDir()
	r.must(copyDir("testdata/format1/data", r.opts.Dir))
	stop := recordImages(t, r.opts.Dir, new(atomic.Int32))
	r.open()
	images, want := stop(), r.describe()
	var unfinished int
	for _, img := range images {
		viewFile(t, img.dir, func(tx *bolt.Tx) {
			if tx.Bucket([]byte("meta")).Get([]byte("migrating")) != nil {
				unfinished++
			}
		})
		_, err := Check(t.Context(), img.dir, func(int64) {})
		r.must(err)
		if r.inspect(img.dir) != want {
			t.Errorf("a crash after %q left other keys", img.after)
		}
	}
	if unfinished < 3 {
		t.Errorf("only %d crashes fell within the migration", unfinished)
	}
}
