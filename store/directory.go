package store

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/wal"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// The entries of a data directory.
const (
	lockName = "lock"
	fileName = "bitfield.db"
	logName  = "log"
)

// A directory is a locked data directory and its open files.
type directory struct {
	path string
	lock *flock.Flock
	file *disk.File
	log  *wal.Log // nil until openLog
}

func openDirectory(path string) (*directory, state, error) {
	d, err := lockDirectory(path)
	if err != nil {
		return nil, state{}, err
	}
	st, err := d.openFile()
	if err != nil {
		return nil, state{}, errors.Join(explainAccess(path, err), d.close(false))
	}
	return d, st, nil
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
	case errors.As(err, &pathErr):
		return fmt.Errorf("%w; make %s a directory that this user can write to, or choose another data directory", err, dir)
	}
	return err
}

func (d *directory) filePath() string { return filepath.Join(d.path, fileName) }
func (d *directory) logPath() string  { return filepath.Join(d.path, logName) }

func (d *directory) openFile() (st state, err error) {
	if _, err := os.Stat(d.filePath()); errors.Is(err, os.ErrNotExist) {
		if err := d.create(); err != nil {
			return st, err
		}
	}
	var encoded []byte
	if d.file, encoded, err = disk.Open(d.filePath()); err != nil {
		return st, err
	}
	c := wire.Decoder(encoded)
	if st.code(&c); c.Finish() != nil {
		return st, d.file.Corrupt("its state is malformed")
	}
	return st, nil
}

// create makes the log first, so that a database file never lacks one.
func (d *directory) create() error {
	if used, err := wal.Used(d.logPath()); err != nil {
		return err
	} else if used {
		return fsutil.Corrupt(d.filePath(), "the file is missing, though its log is there")
	}
	st := state{id: randomID()}
	if err := wal.Create(d.logPath(), st.id, st.index+1); err != nil {
		return err
	}
	return disk.Create(d.filePath(), st.encode())
}

func randomID() uint64 {
	var b [8]byte
	_, _ = rand.Read(b[:]) // never fails
	return binary.BigEndian.Uint64(b[:]) | 1
}

func (d *directory) openLog(st state, replay func(index uint64, batch []byte) error) (err error) {
	d.log, err = wal.Open(d.logPath(), st.id, st.index, replay)
	return explainAccess(d.path, err)
}

// close releases the directory. If the file has everything, the log is emptied.
func (d *directory) close(checkpointed bool) (err error) {
	if d.log != nil {
		err = d.log.Close(checkpointed)
	}
	if d.file != nil {
		err = errors.Join(err, d.file.Close())
	}
	return errors.Join(err, d.lock.Unlock())
}
