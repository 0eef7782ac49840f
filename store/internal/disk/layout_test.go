package disk

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	bolt "go.etcd.io/bbolt"

	"github.com/bitfield/bitfield/store/internal/fsutil"
)

var everyBit = flag.Bool("every-bit", false, "flip every bit of the pages' structure, instead of a sample")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// noRefs is the layout of records that refer to no blob.
type noRefs struct{}

func (noRefs) RecordRefs([]byte, func(uint64) []byte, func(Ref)) {}
func (noRefs) NodeRefs([]byte, func(Ref))                        {}

// change rewrites every page that holds records, and frees and takes some pages of blobs.
func change(f *File) error {
	c := &Checkpoint{State: []byte("state")}
	for i := range 24 {
		c.Updates = append(c.Updates, Update{fmt.Sprint("key", i), Record{int64(i % 2), make([]byte, 300)}})
	}
	last, err := f.LastBlob()
	if err != nil {
		return err
	}
	if err := f.PutBlobs(last+1, [][]byte{make([]byte, 5000), make([]byte, 8000), make([]byte, 5000), make([]byte, 5000), make([]byte, 8000)}); err != nil {
		return err
	}
	firstTwo := Sweep{After: last, Last: last + 2, Pinned: func() []Ref { return nil }, Deleted: func([]uint64) {}}
	return errors.Join(f.Commit(c, noRefs{}), f.Sweep(firstTwo, noRefs{}))
}

// structuredFile returns a file with branches, leaves, overflow pages, inline buckets and free
// pages, and the offsets of the bytes that give its structure.
func structuredFile(t *testing.T) (whole []byte, structure []int) {
	path := filepath.Join(t.TempDir(), "db")
	must(t, Create(path, []byte("state")))
	f, _, err := Open(path)
	must(t, err)
	must(t, errors.Join(change(f), change(f), change(f)))
	whole, err = os.ReadFile(path)
	must(t, err)
	whole = whole[:f.Size()]
	must(t, f.view(func(tx *bolt.Tx) error {
		for id := 2; id < len(whole)/pageSize; id++ {
			p, err := tx.Page(id)
			must(t, err)
			if p.Type == "free" {
				continue
			}
			size := pageHeaderSize + p.Count*elementSize
			if id == int(tx.Cursor().Bucket().Root()) {
				size = 1024 // The inline buckets are in it.
			}
			for i := range size {
				structure = append(structure, id*pageSize+i)
			}
			id += p.OverflowCount
		}
		return nil
	}))
	must(t, f.Close())
	return whole, structure
}

func allocated() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.TotalAlloc
}

func TestDamagedStructureIsReportedWithoutAllocatingByIt(t *testing.T) {
	whole, structure := structuredFile(t)
	path := filepath.Join(t.TempDir(), "db")
	stride, reported := 67, 0
	if *everyBit {
		stride = 1
	}
	for i := 0; i < 8*len(structure); i += stride {
		at, bit := structure[i/8], i%8
		whole[at] ^= 1 << bit
		must(t, os.WriteFile(path, whole, 0o600))
		whole[at] ^= 1 << bit

		before := allocated()
		f, _, err := Open(path)
		if err == nil {
			err = errors.Join(f.Scan("key", func([]byte, Record) bool { return true }), change(f), f.Audit(noRefs{}), f.Close())
		}
		if grown := allocated() - before; grown > 4<<20 || err != nil && !errors.Is(err, fsutil.ErrCorrupt) {
			t.Fatalf("bit %d of byte %d: %d bytes were allocated, and the error is %v", bit, at, grown, err)
		}
		if err != nil {
			reported++
		}
	}
	if flips := 8 * len(structure) / stride; reported < flips/4 || reported >= flips {
		t.Errorf("%d of %d flips were reported, but some are in unused bytes and many are not", reported, flips)
	}
}

func TestDamagedLeafStopsWritesButNotReadsOfOtherPages(t *testing.T) {
	whole, _ := structuredFile(t)
	path := filepath.Join(t.TempDir(), "db")
	for at := 2 * pageSize; at < len(whole); at += pageSize {
		if h := decodePageHeader(whole[at:]); h.kind == leafPage && h.overflow > 0 { // Only blobs are that large.
			whole[at+pageHeaderSize+elementSize-1] ^= 1 << 6
		}
	}
	must(t, os.WriteFile(path, whole, 0o600))
	f, _, err := Open(path)
	must(t, err)
	defer f.Close()
	if _, found, err := f.Get("key1"); !found || err != nil {
		t.Errorf("a read gave %v, %v", found, err)
	}
	if err := f.Commit(&Checkpoint{}, noRefs{}); !errors.Is(err, fsutil.ErrCorrupt) {
		t.Errorf("a write gave %v", err)
	}
}
