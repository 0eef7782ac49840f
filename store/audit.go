package store

import (
	"fmt"

	"github.com/bitfield/bitfield/store/internal/disk"
)

// audit verifies every checksum and count in the file, and that its parts agree.
// The file must hold the present state, and nothing may write meanwhile.
func (s *Store) audit(progress func(bytes int64)) error {
	owned := map[uint64]bool{}
	var found census
	var flushed int64
	err := s.eachRecord(func(key Key, r disk.Record) error {
		version, directory := splitRecord(r.Body)
		if s.state.hides(key, version) {
			flushed++
		} else if key.public() {
			found.add(r.ExpiresAt, 1)
		}
		v, err := s.pool.Load(directory)
		if err == nil {
			err = v.Audit(owned)
		}
		if err != nil {
			return fmt.Errorf("key %.80q: %w", key.Name(), err)
		}
		progress(int64(len(key)) + v.StoredBytes())
		return nil
	})
	if err != nil {
		return err
	}
	if found != s.state.census || flushed != s.state.flushed {
		return s.dir.file.Corrupt("its %d keys disagree with the count of %d", found.keys+flushed, s.state.census.keys+s.state.flushed)
	}
	return s.dir.file.Audit(owned)
}

// eachRecord visits every record of the file outside any transaction, so that
// visit may read the file too.
func (s *Store) eachRecord(visit func(Key, disk.Record) error) error {
	for from := publicSpace; from != ""; {
		var page []disk.Update
		start := from
		from = ""
		err := s.dir.file.Scan(start, func(name []byte, r disk.Record) bool {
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
