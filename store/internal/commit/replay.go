package commit

import (
	"errors"
	"sync"

	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// Recover loads the keys of dir, whose last checkpoint stored st, and replays the log's
// files onto them. It starts no goroutine. If it fails, it closes dir.
func Recover(dir *datadir.Dir, st keyspace.State, opts datadir.Options, decode Decoder) (*Applier, error) {
	db, err := datadir.Load(dir, st, opts)
	a := &Applier{DB: db, Decode: decode}
	if err == nil {
		// The replay writes again what the last process wrote but never adopted, so it may need
		// that room. If this fails, the first checkpoint tries again and reports it.
		sweep := sync.OnceFunc(func() { _ = db.Space.Retry(db.Keys.Pool().Sweep) })
		err = dir.OpenLog(st, func(index uint64, encoded []byte) error {
			sweep()
			return a.replay(index, encoded)
		})
	}
	if err != nil {
		return nil, errors.Join(err, dir.Close(false))
	}
	db.Keys.ResetChanges()
	return a, nil
}

// replay applies a batch that was logged but not checkpointed. A command that fails now
// failed the first time too, and its caller was told. Corruption is the exception, since
// the data may have been whole then, so it ends the replay.
func (a *Applier) replay(index uint64, encoded []byte) error {
	b, err := decodeFileBatch(a.DB.Dir, index, encoded, a.Decode)
	if err != nil {
		return err
	}
	damage := a.Apply(b)
	if len(damage) > 0 {
		return damage[0]
	}
	return datadir.ExplainAccess(a.DB.Dir.Path, a.DB.Keys.Halted())
}

// CheckLog decodes the batches that Recover would replay, and applies none.
func CheckLog(dir *datadir.Dir, st keyspace.State, decode Decoder) error {
	return dir.OpenLog(st, func(index uint64, encoded []byte) error {
		_, err := decodeFileBatch(dir, index, encoded, decode)
		return err
	})
}

func decodeFileBatch(dir *datadir.Dir, index uint64, encoded []byte, decode Decoder) (Batch, error) {
	b := Batch{BatchHeader: keyspace.BatchHeader{Index: index, Size: int64(len(encoded))}}
	now, records, err := SplitBatch(encoded)
	if err == nil {
		b.Time = now
		b.Writes, err = decode(records)
	}
	if err != nil {
		return Batch{}, fsutil.Corrupt(dir.LogPath(), "batch %d is malformed", index)
	}
	return b, nil
}
