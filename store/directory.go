package store

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/wal"
)

// The entries of a data directory.
const (
	lockName = "lock"
	fileName = "bitfield.db"
	logName  = "log"

	buildingName = "building.db" // a restore or a compaction in progress
	builtName    = "built.db"    // one that is whole, and replaces the store
	spoolPrefix  = "spool-"      // a backup's scratch
)

// A directory is a locked data directory and its open files.
type directory struct {
	path string
	lock *flock.Flock
	file *disk.File
	log  *wal.Log // nil until openLog, and for a node of a cluster
}

func openDirectory(path string) (*directory, state, error) {
	d, err := lockDirectory(path)
	if err != nil {
		return nil, state{}, err
	}
	var st state
	if err = d.tidy(); err == nil {
		st, err = d.openFile()
	}
	if err != nil {
		return nil, state{}, errors.Join(explainAccess(path, err), d.close(false))
	}
	return d, st, nil
}

// openExisting is openDirectory, but creates nothing.
func openExisting(path string) (*directory, state, error) {
	if _, err := os.ReadDir(path); errors.Is(err, os.ErrPermission) {
		return nil, state{}, explainAccess(path, err)
	}
	if !(&directory{path: path}).hasStore() {
		return nil, state{}, fmt.Errorf("there is no store in %q; name the server's data directory", path)
	}
	return openDirectory(path)
}

func lockDirectory(path string) (*directory, error) {
	if path == "" {
		return nil, errors.New("no data directory is named")
	}
	if err := fsutil.MakeDir(path); err != nil {
		return nil, explainAccess(path, err)
	}
	d := &directory{path: path, lock: flock.New(filepath.Join(path, lockName), flock.SetFlag(os.O_CREATE|os.O_RDWR))}
	if locked, err := d.lock.TryLock(); err != nil {
		return nil, explainAccess(path, err)
	} else if !locked {
		return nil, fmt.Errorf("another bitfield process is using %s; stop it, or choose another data directory", path)
	}
	return d, nil
}

func explainAccess(dir string, err error) error {
	var pathErr *os.PathError
	switch {
	case fsutil.IsFull(err):
		return fmt.Errorf("%w; free some space for %s", err, dir)
	case errors.As(err, &pathErr) && pathErr.Op != "read":
		return fmt.Errorf("%w; make %s a directory that this user can write to, or choose another data directory", err, dir)
	}
	return err
}

func (d *directory) entry(name string) string { return filepath.Join(d.path, name) }
func (d *directory) filePath() string         { return d.entry(fileName) }
func (d *directory) logPath() string          { return d.entry(logName) }

func (d *directory) has(name string) bool {
	_, err := os.Stat(d.entry(name))
	return !errors.Is(err, os.ErrNotExist)
}

func (d *directory) hasStore() bool {
	used, _ := wal.Used(d.logPath())
	return used || d.has(fileName) || d.has(builtName)
}

// tidy finishes or clears what an earlier process left half done.
func (d *directory) tidy() error {
	if d.has(builtName) {
		if err := d.finishAdopting(); err != nil {
			return err
		}
	}
	entries, err := os.ReadDir(d.path)
	for _, e := range entries {
		building := strings.HasPrefix(e.Name(), buildingName)
		if building && !d.has(fileName) {
			return fmt.Errorf("a restore did not finish; run it again, or delete %s to start with no data", d.entry(e.Name()))
		}
		if building || strings.HasPrefix(e.Name(), spoolPrefix) {
			err = errors.Join(err, os.Remove(d.entry(e.Name())))
		}
	}
	return err
}

func (d *directory) openFile() (st state, err error) {
	if !d.has(fileName) {
		if err := d.create(); err != nil {
			return st, err
		}
	}
	var encoded []byte
	if d.file, encoded, err = disk.Open(d.filePath()); err != nil {
		return st, err
	}
	return decodeState(d.file, encoded)
}

// create makes the log first, so that a database file never lacks one.
func (d *directory) create() error {
	if used, err := wal.Used(d.logPath()); err != nil {
		return err
	} else if used {
		return fsutil.Corrupt(d.filePath(), "the file is missing, though its log is there")
	}
	st := state{id: randomID()}
	if err := d.createLog(st); err != nil {
		return err
	}
	return disk.Create(d.filePath(), st.encode())
}

func (d *directory) createLog(st state) error {
	if st.shared != nil {
		return fsutil.Remove(d.logPath())
	}
	return wal.Create(d.logPath(), st.id, st.index+1)
}

func (d *directory) trimLog(applied uint64) error {
	if d.log == nil {
		return nil
	}
	return d.log.Trim(applied)
}

func randomID() uint64 {
	var b [8]byte
	_, _ = rand.Read(b[:]) // never fails
	return binary.BigEndian.Uint64(b[:]) | 1
}

func (d *directory) openLog(st state, replay func(index uint64, batch []byte) error) (err error) {
	if st.shared != nil {
		return nil
	}
	d.log, err = wal.Open(d.logPath(), st.id, st.index, replay)
	return explainAccess(d.path, err)
}

func (d *directory) decodeBatch(index uint64, encoded []byte) (now int64, records [][]Command, err error) {
	if now, records, err = decodeBatch(encoded); err != nil {
		err = fsutil.Corrupt(d.logPath(), "batch %d is malformed", index)
	}
	return now, records, err
}

// close releases the directory. If the file has everything, the log is emptied.
func (d *directory) close(checkpointed bool) error {
	return errors.Join(d.closeFiles(checkpointed), d.lock.Unlock())
}

func (d *directory) closeFiles(checkpointed bool) (err error) {
	if d.log != nil {
		err = d.log.Close(checkpointed)
	}
	if d.file != nil {
		err = errors.Join(err, d.file.Close())
	}
	return err
}
