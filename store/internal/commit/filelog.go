package commit

import (
	"errors"
	"os"
	"time"

	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/job"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

const fileBatchSize = 1 << 20

// FileLog is the Log of a single server: the segment files in its data directory.
type FileLog struct {
	applier *Applier
	db      *datadir.Database
	clock   func() time.Time
	status  *job.Status
	buf     []byte
}

// NewFileLog continues the log that Recover replayed for applier. A nil clock means the
// machine's. It fails only for want of permission: a full or failing disk may recover, and
// reads work meanwhile, so Err reports those.
func NewFileLog(applier *Applier, clock func() time.Time) (*FileLog, error) {
	db := applier.DB
	err := db.Space.Retry(db.Dir.Log.Prepare)
	if errors.Is(err, os.ErrPermission) {
		return nil, datadir.ExplainAccess(db.Dir.LogPath(), err)
	}
	if clock == nil {
		clock = time.Now
	}
	l := &FileLog{applier: applier, db: db, clock: clock, status: job.NewStatus("writing the log", db.Logger)}
	l.status.Report(datadir.Classify(err))
	return l, nil
}

// Append syncs the batch, and then applies it on the same goroutine. It returns nil even
// if the batch failed, since the next one may work.
func (l *FileLog) Append(writes []*Write) error {
	b, err := l.sync(writes)
	if err != nil {
		Fail(writes, err)
		return nil
	}
	for _, damage := range l.applier.Apply(b) {
		l.db.Logger.Error("a write was refused", "error", damage)
		l.db.Checkpoints.Wake() // A replay would stop at this record, so get past it.
	}
	return nil
}

func (l *FileLog) sync(writes []*Write) (Batch, error) {
	if err := l.awaitCheckpoints(); err != nil {
		return Batch{}, err
	}
	now, start := l.Now(), time.Now()
	encoded := AppendBatch(l.buf[:0], now, writes)
	if cap(encoded) <= 4*fileBatchSize {
		l.buf = encoded
	}
	l.db.Dir.Log.KeepSmall(l.db.Space.Short())
	var index uint64
	err := l.db.Space.Retry(func() (err error) {
		index, err = l.db.Dir.Log.Append(encoded)
		return err
	})
	err = datadir.Classify(err)
	l.status.Report(err)
	if err != nil {
		return Batch{}, err
	}
	l.applier.Syncs.Add(len(writes), time.Since(start))
	return Batch{BatchHeader: keyspace.BatchHeader{Index: index, Size: int64(len(encoded))}, Time: now, Writes: writes}, nil
}

// awaitCheckpoints waits while checkpoints are far behind, and fails while they fail.
func (l *FileLog) awaitCheckpoints() error {
	checkpoints := l.db.Checkpoints
	for {
		if err := checkpoints.Err(); err != nil || !checkpoints.FarBehind() {
			return err
		}
		<-checkpoints.Hurry()
	}
}

// Retry tries to start a new segment.
func (l *FileLog) Retry() { l.status.Report(datadir.Classify(l.db.Space.Retry(l.db.Dir.Log.Prepare))) }

// BatchSize implements Log.
func (*FileLog) BatchSize() int { return fileBatchSize }

// Writable returns nil, because Append can still refuse a write.
func (*FileLog) Writable() error { return nil }

// Check accepts every record.
func (*FileLog) Check([]byte) error { return nil }

// Exclusive returns true.
func (*FileLog) Exclusive() bool { return true }

// Now returns this machine's time.
func (l *FileLog) Now() int64 { return l.clock().UnixMilli() }

// Err returns the error of the latest attempt to write to the log's files.
func (l *FileLog) Err() error { return l.status.Err() }

// Stopped returns nil.
func (*FileLog) Stopped() <-chan struct{} { return nil }

// Close does nothing, because the files belong to the data directory.
func (*FileLog) Close() {}
