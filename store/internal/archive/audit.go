package archive

import (
	"context"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Audit verifies every checksum and count of a file that holds st. Nothing may write
// to the file meanwhile.
func Audit(ctx context.Context, file *disk.File, st keyspace.State, progress func(bytes int64)) (contents Contents, err error) {
	pool, err := value.NewPool(file, 0)
	if err != nil {
		return contents, err
	}
	owned := map[uint64]bool{}
	var found keyspace.Counts
	var flushed int64
	err = eachRecord(file, func(key keyspace.Key, r disk.Record) error {
		version, index := keyspace.SplitRecord(r.Body)
		if st.Hides(key, version) {
			flushed++
		} else if key.IsPublic() {
			found.Add(r.ExpiresAt)
		}
		v, err := pool.Load(index)
		if err == nil {
			err = v.Audit(owned)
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
	if found != st.Counts || flushed != st.Flushed {
		return contents, file.Corrupt("its %d keys disagree with the count of %d", found.Keys+flushed, st.Counts.Keys+st.Flushed)
	}
	contents.Keys = found.Keys
	return contents, file.Audit(owned)
}

// eachRecord visits every record of the file outside any transaction, so that
// visit may read the file too.
func eachRecord(file *disk.File, visit func(keyspace.Key, disk.Record) error) error {
	for from := keyspace.Public; from != ""; {
		var page []disk.Update
		start := from
		from = ""
		err := file.Scan(start, func(name []byte, r disk.Record) bool {
			if len(page) == 1024 {
				from = string(name)
				return false
			}
			r.Body = append([]byte(nil), r.Body...)
			page = append(page, disk.Update{Name: string(name), Record: r})
			return true
		})
		for i := 0; i < len(page) && err == nil; i++ {
			err = visit(keyspace.Key(page[i].Name), page[i].Record)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
