package archive

import (
	"context"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// Audit verifies every checksum and count of a file that holds st. Nothing may write
// to the file meanwhile.
func Audit(ctx context.Context, file *disk.File, st keyspace.State, progress func(bytes int64)) (contents Contents, err error) {
	pool, err := keyspace.NewPool(file, 0)
	if err != nil {
		return contents, err
	}
	found := st
	found.ResetCounts()
	err = keyspace.EachRecord(file, func(key keyspace.Key, r disk.Record) error {
		version, index := keyspace.SplitRecord(r.Body)
		found.Count(key, version, r.ExpiresAt)
		v, err := pool.Load(index)
		if err == nil {
			err = v.EachVerified(func(int64, chunk.Chunk) error { return ctx.Err() })
			v.Retire()
		}
		if err != nil {
			return inKey(key, err)
		}
		stored := v.StoredBytes()
		contents.Bytes += stored
		progress(int64(len(key)) + stored)
		return ctx.Err()
	})
	if err != nil {
		return contents, err
	}
	if found.Databases != st.Databases || found.Flushed != st.Flushed {
		return contents, file.Corrupt("its %d keys disagree with the count of %d", found.Keys()+found.Flushed, st.Keys()+st.Flushed)
	}
	contents.Keys = found.Keys()
	return contents, file.Audit(keyspace.Layout{})
}
