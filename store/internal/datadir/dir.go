package datadir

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
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wal"
)

// The entries of every data directory.
const (
	LockName = "lock"
	FileName = "bitfield.db"
	LogName  = "log"
)

// The entries that last only while some work is in progress.
const (
	buildingName = "building.db" // a database file that a restore or a compaction is filling
	builtName    = "built.db"    // such a file once it is whole; it replaces the store
	spoolPrefix  = "spool-"      // the scratch files of a backup or a load
)

// Dir is a locked data directory and its open files.
type Dir struct {
	Path string
	File *disk.File // nil until OpenFile
	Log  *wal.Log   // nil until OpenLog, and always on a node of a cluster

	lock *flock.Flock
}

// Open locks a directory and opens its database file, and creates both if need be. It
// returns the state of the last checkpoint.
func Open(path string) (*Dir, keyspace.State, error) {
	d, err := Lock(path)
	if err != nil {
		return nil, keyspace.State{}, err
	}
	var st keyspace.State
	err = d.tidy()
	if err == nil {
		st, err = d.OpenFile()
	}
	if err != nil {
		return nil, keyspace.State{}, errors.Join(ExplainAccess(path, err), d.Close(false))
	}
	return d, st, nil
}

// OpenExisting is Open, but it creates nothing.
func OpenExisting(path string) (*Dir, keyspace.State, error) {
	if _, err := os.ReadDir(path); errors.Is(err, os.ErrPermission) {
		return nil, keyspace.State{}, ExplainAccess(path, err)
	}
	if !HasStore(path) {
		return nil, keyspace.State{}, fmt.Errorf("there is no store in %q; name the server's data directory", path)
	}
	return Open(path)
}

// Lock locks a directory, which it creates if need be, and opens none of its files.
func Lock(path string) (*Dir, error) {
	if path == "" {
		return nil, errors.New("no data directory is named")
	}
	if err := fsutil.MakeDir(path); err != nil {
		return nil, ExplainAccess(path, err)
	}
	d := &Dir{Path: path, lock: flock.New(filepath.Join(path, LockName), flock.SetFlag(os.O_CREATE|os.O_RDWR))}
	locked, err := d.lock.TryLock()
	if err != nil {
		return nil, ExplainAccess(path, err)
	}
	if !locked {
		return nil, fmt.Errorf("another bitfield process is using %s; stop it, or choose another data directory", path)
	}
	return d, nil
}

// HasStore reports whether a directory holds a store, whole or not.
func HasStore(path string) bool {
	d := Dir{Path: path}
	used, _ := wal.Used(d.LogPath())
	return used || d.has(FileName) || d.has(builtName)
}

// NewID returns a random name for a history or a node. It is never zero.
func NewID() uint64 {
	var b [8]byte
	_, _ = rand.Read(b[:]) // It never fails.
	return binary.BigEndian.Uint64(b[:]) | 1
}

func (d *Dir) entry(name string) string { return filepath.Join(d.Path, name) }

// LogPath returns the directory of the log's segments.
func (d *Dir) LogPath() string { return d.entry(LogName) }

func (d *Dir) has(name string) bool {
	_, err := os.Stat(d.entry(name))
	return !errors.Is(err, os.ErrNotExist)
}

// CreateSpool creates a scratch file. The next Open deletes it, if the caller has not.
func (d *Dir) CreateSpool() (*os.File, error) { return os.CreateTemp(d.Path, spoolPrefix) }

// tidy finishes or clears what an earlier process left half done.
func (d *Dir) tidy() error {
	if d.has(builtName) {
		if err := d.finishAdopting(); err != nil {
			return err
		}
	}
	entries, err := os.ReadDir(d.Path)
	for _, e := range entries {
		building := strings.HasPrefix(e.Name(), buildingName)
		if building && !d.has(FileName) {
			return fmt.Errorf("a restore did not finish; run it again, or delete %s to start with no data", d.entry(e.Name()))
		}
		if building || strings.HasPrefix(e.Name(), spoolPrefix) {
			err = errors.Join(err, os.Remove(d.entry(e.Name())))
		}
	}
	return err
}

// OpenFile opens or creates the database file, and returns the state of its last checkpoint.
func (d *Dir) OpenFile() (st keyspace.State, err error) {
	if !d.has(FileName) {
		if err := d.create(); err != nil {
			return st, err
		}
	}
	var encoded []byte
	d.File, encoded, err = disk.Open(d.entry(FileName))
	if err != nil {
		return st, err
	}
	if err := d.withRoom(func() error { return d.File.ApplyPending(keyspace.Layout{}) }); err != nil {
		return st, err
	}
	return keyspace.DecodeState(d.File, encoded)
}

// withRoom calls write, and again if deleting the reserve of the last process may make room for it.
func (d *Dir) withRoom(write func() error) error {
	err := write()
	if fsutil.IsFull(err) && os.Remove(d.entry(reserveName)) == nil {
		return write()
	}
	return err
}

// create makes the log first, so that a database file never lacks one.
func (d *Dir) create() error {
	used, err := wal.Used(d.LogPath())
	if err != nil {
		return err
	}
	if used {
		return fsutil.Corrupt(d.entry(FileName), "the file is missing, though its log is there")
	}
	st := keyspace.State{ID: NewID()}
	if err := d.createLog(st); err != nil {
		return err
	}
	return disk.Create(d.entry(FileName), st.Encode())
}

// createLog replaces the log with an empty one that follows st. A node gets none.
func (d *Dir) createLog(st keyspace.State) error {
	if st.Replication != nil {
		return fsutil.Remove(d.LogPath())
	}
	return wal.Create(d.LogPath(), st.ID, st.Index+1)
}

// OpenLog opens the log, and passes each batch after st to replay. It does nothing for
// a node of a cluster, whose log is elsewhere.
func (d *Dir) OpenLog(st keyspace.State, replay func(index uint64, batch []byte) error) (err error) {
	if st.Replication != nil {
		return nil
	}
	d.Log, err = wal.Open(d.LogPath(), st.ID, st.Index, replay)
	return ExplainAccess(d.Path, err)
}

func (d *Dir) trimLog(applied uint64) error {
	if d.Log == nil {
		return nil
	}
	return d.Log.Trim(applied)
}

// Close releases the directory. If a checkpoint has stored everything, it empties the log.
func (d *Dir) Close(checkpointed bool) error {
	if checkpointed || d.Log == nil { // Otherwise the next start may need the reserve for its replay.
		d.dropReserve()
	}
	return errors.Join(d.closeFiles(checkpointed), d.lock.Unlock())
}

func (d *Dir) closeFiles(checkpointed bool) (err error) {
	if d.Log != nil {
		err = d.Log.Close(checkpointed)
	}
	if d.File != nil {
		err = errors.Join(err, d.File.Close())
	}
	return err
}
