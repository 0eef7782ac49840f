package store

import (
	"context"
	"errors"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Check verifies every checksum and count of a stopped store, and its log. It
// changes no data. The Contents are those of the database file, which after a
// crash lacks the writes that are only in the log.
func Check(ctx context.Context, dir string, progress func(bytes int64)) (_ Contents, err error) {
	d, st, err := openExisting(dir)
	if err != nil {
		return Contents{}, err
	}
	defer func() { err = errors.Join(err, d.close(false)) }()
	err = d.openLog(st, func(index uint64, encoded []byte) error {
		_, _, err := d.decodeBatch(index, encoded)
		return err
	})
	if err != nil {
		return Contents{}, err
	}
	return audit(ctx, d.file, st, progress)
}

// audit verifies a file that holds st, and that nothing writes to meanwhile.
func audit(ctx context.Context, file *disk.File, st state, progress func(bytes int64)) (contents Contents, err error) {
	pool, err := value.NewPool(file, 0)
	if err != nil {
		return contents, err
	}
	owned := map[uint64]bool{}
	var found census
	var flushed int64
	err = eachRecord(file, func(key Key, r disk.Record) error {
		version, directory := splitRecord(r.Body)
		if st.hides(key, version) {
			flushed++
		} else if key.public() {
			found.add(r.ExpiresAt, 1)
		}
		v, err := pool.Load(directory)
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
	if found != st.census || flushed != st.flushed {
		return contents, file.Corrupt("its %d keys disagree with the count of %d", found.keys+flushed, st.census.keys+st.flushed)
	}
	contents.Keys = found.keys
	return contents, file.Audit(owned)
}

// eachRecord visits every record of the file outside any transaction, so that
// visit may read the file too.
func eachRecord(file *disk.File, visit func(Key, disk.Record) error) error {
	for from := publicSpace; from != ""; {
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
			err = visit(Key(page[i].Name), page[i].Record)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
