package wal

import (
	"encoding/binary"
	"path/filepath"
	"testing"

	bolt "go.etcd.io/bbolt"
)

// BenchmarkCommit compares a durable append here with one to a bbolt bucket.
func BenchmarkCommit(b *testing.B) {
	payload := make([]byte, 1024)
	b.Run("log", func(b *testing.B) {
		l := written(b)
		for b.Loop() {
			_, err := l.Append(payload)
			must(b, err)
		}
		must(b, l.Close(false))
	})
	b.Run("bbolt", func(b *testing.B) {
		db, err := bolt.Open(filepath.Join(b.TempDir(), "db"), 0o600, &bolt.Options{FreelistType: bolt.FreelistMapType})
		must(b, err)
		for i := uint64(0); b.Loop(); i++ {
			must(b, db.Update(func(tx *bolt.Tx) error {
				bucket, err := tx.CreateBucketIfNotExists([]byte("log"))
				if err != nil {
					return err
				}
				return bucket.Put(binary.BigEndian.AppendUint64(nil, i), payload)
			}))
		}
		must(b, db.Close())
	})
}
