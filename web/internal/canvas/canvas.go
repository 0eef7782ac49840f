package canvas

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const (
	maxCanvases    = 100
	settingsPrefix = "canvas/settings/"
	// maxAttempts bounds how often a step is planned again for new settings.
	maxAttempts = 32
)

var namePattern = regexp.MustCompile(`^[a-z0-9_-]{1,64}$`)

// settings is the stored form of a canvas.
type settings struct {
	// ID distinguishes a canvas from an earlier one of the same name.
	ID                 string   `json:"id"`
	Layout             layout   `json:"layout"`
	Earlier            []layout `json:"earlier,omitempty"` // layouts that history may still use, newest first
	Palette            []string `json:"palette"`
	Cooldown           int64    `json:"cooldown_ms"`
	History            int64    `json:"history_ms"`
	VisitorsPerAddress int64    `json:"visitors_per_address"`
	Frozen             bool     `json:"frozen"`
}

// canvas is one version of a canvas's settings. It is shared, and never changes.
type canvas struct {
	settings
	name             string
	key, settingsKey store.Key
	version          store.Cursor // zero if it is not stored yet
	grid             store.Grid
}

func newCanvas(name string, set settings, version store.Cursor) *canvas {
	return &canvas{
		settings: set, name: name, version: version, grid: set.Layout.grid(),
		key: pixelsKey(name), settingsKey: store.PrivateKey(settingsPrefix + name),
	}
}

func pixelsKey(name string) store.Key {
	key, _ := store.ParseKey("canvas:" + name) // a canvas's name is short enough
	return key
}

// unchanged returns a guard that fails with store.ErrPrecondition once c is out of date.
func (c *canvas) unchanged() store.Command { return requireVersion(c.settingsKey, c.version) }

// requireVersion returns a guard that key has the given version. The zero version
// means that the key must be missing.
func requireVersion(key store.Key, version store.Cursor) store.Command {
	if version.IsZero() {
		return &store.Require{Key: key}
	}
	return &store.Require{Key: key, Exists: true, Versions: []store.Cursor{version}}
}

// save returns the command that replaces c's settings.
func (c *canvas) save(set settings) *store.Set {
	data, _ := json.Marshal(set) // plain fields always encode
	return &store.Set{Key: c.settingsKey, Data: store.Bytes(data)}
}

// find returns the named canvas as it is now, or nil if there is none.
func (s *Service) find(ctx context.Context, name string) (*canvas, error) {
	stat := &store.Stat{Key: store.PrivateKey(settingsPrefix + name)}
	if err := s.store.Do(ctx, stat); err != nil {
		return nil, err
	}
	if c, ok := s.parsed.Load(name); ok && c.(*canvas).version == stat.Info.Version {
		return c.(*canvas), nil
	}
	data, info, err := readKey(ctx, s.store, stat.Key)
	if err != nil {
		return nil, err
	}
	if !info.Exists {
		if _, known := s.parsed.LoadAndDelete(name); known {
			s.hub.Forget(pixelsKey(name)) // it was deleted through another node
		}
		return nil, nil
	}
	var set settings
	if err := json.Unmarshal(data, &set); err != nil {
		return nil, fmt.Errorf("%w: the settings of canvas %q: %v", store.ErrCorrupt, name, err)
	}
	c := newCanvas(name, set, info.Version)
	s.parsed.Store(name, c)
	return c, nil
}

// load is find for a canvas that must exist.
func (s *Service) load(ctx context.Context, name string) (*canvas, error) {
	c, err := s.find(ctx, name)
	if c == nil && err == nil {
		// It may just have been made through another node.
		err = s.store.Do(ctx)
		if err == nil {
			c, err = s.find(ctx, name)
		}
	}
	if c == nil && err == nil {
		err = problem.Errorf(problem.CanvasNotFound, "there is no canvas %q: GET /v1/canvases lists them", name)
	}
	return c, err
}

// all returns every canvas, in the order of their names.
func (s *Service) all(ctx context.Context) ([]*canvas, error) {
	keys, err := s.privateKeys(ctx, settingsPrefix)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, key := range keys {
		names = append(names, strings.TrimPrefix(key.Name(), settingsPrefix))
	}
	for name := range s.parsed.Range { // so that find forgets those that are gone
		names = append(names, name.(string))
	}
	slices.Sort(names)
	var canvases []*canvas
	for _, name := range slices.Compact(names) {
		c, err := s.find(ctx, name)
		if err != nil {
			return nil, err
		}
		if c != nil {
			canvases = append(canvases, c)
		}
	}
	return canvases, nil
}

// withCanvas calls step with the named canvas. It loads the canvas and calls step
// again whenever step fails with store.ErrPrecondition, which means that the settings
// have changed.
func (s *Service) withCanvas(ctx context.Context, name string, step func(*canvas) error) error {
	return retry(func() error {
		c, err := s.load(ctx, name)
		if err != nil {
			return err
		}
		return step(c)
	})
}

func retry(step func() error) error {
	for range maxAttempts {
		if err := step(); !errors.Is(err, store.ErrPrecondition) {
			return err
		}
	}
	return problem.Errorf(problem.Overloaded, "the canvas keeps changing, so nothing was applied: retry shortly, or freeze it first")
}

// readKey returns the whole of a small key.
func readKey(ctx context.Context, st *store.Store, key store.Key) ([]byte, store.Info, error) {
	get := &store.Get{Key: key}
	if err := st.Do(ctx, get); err != nil {
		return nil, store.Info{}, err
	}
	defer get.Value.Close()
	data := make([]byte, get.Value.Len())
	_, err := get.Value.ReadAt(data, 0)
	return data, get.Info, err
}

func (s *Service) privateKeys(ctx context.Context, prefix string) ([]store.Key, error) {
	var keys []store.Key
	page := &store.List{Private: true, Prefix: prefix, Limit: 1000}
	for {
		if err := s.store.Do(ctx, page); err != nil {
			return nil, err
		}
		keys = append(keys, page.Keys...)
		page.After = page.Next
		if page.Next == "" {
			return keys, nil
		}
	}
}
