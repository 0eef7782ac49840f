package store

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
)

func (r *rig) refuses(words ...string) {
	r.t.Helper()
	s, err := Open(r.opts)
	if err == nil {
		_ = s.Close()
		r.t.Fatal("the store opened")
	}
	for _, word := range append(words, r.opts.Dir) {
		if !strings.Contains(err.Error(), word) {
			r.t.Errorf("%q does not mention %q", err, word)
		}
	}
}

func TestANewerFormatIsRefused(t *testing.T) {
	r := newSingleRig(t, 0)
	r.close()
	db, err := bolt.Open(filepath.Join(r.opts.Dir, datadir.FileName), 0, nil)
	r.must(err)
	r.must(db.Update(func(tx *bolt.Tx) error {
		name, version := []byte("format"), binary.BigEndian.AppendUint32(nil, disk.Format+1)
		sum := fsutil.Checksum(fsutil.Checksum(0, name), version)
		return tx.Bucket([]byte("meta")).Put(name, append(binary.BigEndian.AppendUint32(nil, sum), version...))
	}))
	r.must(db.Close())
	r.refuses("run a newer release")
}

func TestASecondStoreOnTheDirectoryIsRefused(t *testing.T) {
	newSingleRig(t, 0).refuses("another bitfield process")
}

func TestMissingOrShortFilesAreRefused(t *testing.T) {
	for name, damage := range map[string]func(dir string) error{
		"no database":    func(dir string) error { return os.Remove(filepath.Join(dir, datadir.FileName)) },
		"empty database": func(dir string) error { return os.Truncate(filepath.Join(dir, datadir.FileName), 0) },
		"one page":       func(dir string) error { return os.Truncate(filepath.Join(dir, datadir.FileName), 4096) },
		"short database": func(dir string) error { return os.Truncate(filepath.Join(dir, datadir.FileName), 64<<10) },
		"no log":         func(dir string) error { return os.RemoveAll(filepath.Join(dir, datadir.LogName)) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newSingleRig(t, 0)
			r.set("k", noise(1, 200<<10))
			r.close()
			r.must(damage(r.opts.Dir))
			r.refuses("restore")
		})
	}
}

func TestACleanStopLeavesTheLogEmpty(t *testing.T) {
	r := newSingleRig(t, 0)
	r.set("k", noise(1, 3<<20))
	r.close()
	entries, err := os.ReadDir(filepath.Join(r.opts.Dir, datadir.LogName))
	r.must(err)
	var size int64
	for _, e := range entries {
		info, err := e.Info()
		r.must(err)
		size += info.Size()
	}
	if len(entries) != 2 || size > 64 {
		t.Errorf("the log has %d bytes in %v, want one header and the marker", size, entries)
	}
}
