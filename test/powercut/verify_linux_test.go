package powercut_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

// verify returns an error unless an image passes the store's check, opens, holds every
// acknowledged request and no part of another, and passes the check again after a clean stop.
func (m *machine) verify(image state) error {
	testkit.Must(m.t, image.disk.writeTo(m.scratch))
	ctx, dir := m.t.Context(), filepath.Join(m.scratch, dataName)
	if hasDatabase(image.disk) { // A cut early in the first start leaves nothing to check.
		if _, err := store.Check(ctx, dir, func(int64) {}); err != nil {
			return fmt.Errorf("the check: %w", err)
		}
	}
	s, err := store.Open(store.Options{Dir: dir, CacheSize: cacheSize})
	if err != nil {
		return fmt.Errorf("the start: %w", err)
	}
	found, err := readAll(ctx, s)
	if err := errors.Join(err, s.Ready(), s.Close()); err != nil {
		return err
	}
	for i, w := range m.writers {
		if _, err := w.stored(found, image.acked[i]); err != nil {
			return err
		}
		for _, key := range w.keys {
			delete(found, key)
		}
	}
	if len(found) > 0 {
		return fmt.Errorf("nobody wrote the keys %q", slices.Sorted(maps.Keys(found)))
	}
	if _, err := store.Check(ctx, dir, func(int64) {}); err != nil {
		return fmt.Errorf("the check after the recovery: %w", err)
	}
	return nil
}

func hasDatabase(d disk) bool {
	dir, ok := d[0].cached.entries[dataName]
	return ok && d[dir].cached.entries["bitfield.db"] != 0
}

func readAll(ctx context.Context, s *store.Store) (values, error) {
	list := &store.List{Limit: 1000}
	if err := s.Do(ctx, list); err != nil {
		return nil, err
	}
	found := values{}
	for _, key := range list.Keys {
		get := &store.Get{Key: key}
		if err := s.Do(ctx, get); err != nil {
			return nil, err
		}
		value := make([]byte, get.Value.Len())
		_, err := get.Value.ReadAt(value, 0)
		get.Value.Close()
		if err != nil {
			return nil, err
		}
		found[key.Name()] = value
	}
	return found, nil
}

// wantSound ends the test unless an image passes verify. It saves a bad image where it outlives
// the test, because a seed does not fix the order of the server's threads.
func (m *machine) wantSound(image state, cut moment, r recording) {
	m.t.Helper()
	harm := m.verify(image)
	if harm == nil {
		return
	}
	kept, err := os.MkdirTemp("", "bitfield-powercut-")
	testkit.Must(m.t, err)
	testkit.Must(m.t, image.disk.writeTo(kept))
	m.t.Fatalf("a power cut %v, of %s: %v\nThe image is in %s", cut, r.title, harm, kept)
}
