package canvas

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"math/bits"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const (
	mainName = "main"
	// unknownColor draws a stored index that is outside the palette.
	unknownColor = "#FF00FF"

	hour                      = 60 * 60 * 1000
	defaultHistory            = 7 * 24 * hour
	defaultVisitorsPerAddress = 50
)

var (
	palette2017 = strings.Fields("#FFFFFF #E4E4E4 #888888 #222222 #FFA7D1 #E50000 #E59500 #A06A42 " +
		"#E5D900 #94E044 #02BE01 #00D3DD #0083C7 #0000EA #CF6EE4 #820080")

	// creationKey is written whenever a canvas is created. A guard on its version
	// keeps two concurrent creations from passing maxCanvases.
	creationKey = store.PrivateKey("canvas/roster")
)

type canvasReply struct {
	Name               string   `json:"name"`
	Width              int      `json:"width"`
	Height             int      `json:"height"`
	Palette            []string `json:"palette"`
	Cooldown           int64    `json:"cooldown_ms"`
	Key                string   `json:"key"`
	Type               string   `json:"type"`
	Frozen             bool     `json:"frozen"`
	History            int64    `json:"history_ms"`
	VisitorsPerAddress int64    `json:"visitors_per_address"`
	UnknownColor       string   `json:"unknown_color"`
	Version            string   `json:"version"`
}

func (c *canvas) reply() canvasReply {
	return canvasReply{
		Name: c.name, Width: c.Layout.Width, Height: c.Layout.Height, Palette: c.Palette,
		Cooldown: c.Cooldown, Key: c.key.Name(), Type: c.grid.Type.String(), Frozen: c.Frozen,
		History: c.History, VisitorsPerAddress: c.VisitorsPerAddress,
		UnknownColor: unknownColor, Version: c.version.String(),
	}
}

func (r canvasReply) memo() []byte {
	memo, _ := json.Marshal(r) // plain fields always encode
	return memo
}

// answerSettings replies with the canvas that change returns, or with the one
// that it returned before.
func (s *Service) answerSettings(w http.ResponseWriter, r *http.Request, change func() (*canvas, error)) error {
	var reply canvasReply
	err := s.runOnce(r.Context(), func() error {
		return retry(func() error {
			c, err := change()
			if err == nil {
				reply = c.reply()
			}
			return err
		})
	}, func(earlier *store.Recall) error {
		err := json.Unmarshal(earlier.Memo, &reply)
		reply.Version = cmp.Or(reply.Version, earlier.Cursor.String())
		return err
	})
	if err != nil {
		return err
	}
	return httpio.Reply(w, reply)
}

type settingsRequest struct {
	Width              *int64   `json:"width" validate:"required,min=1,max=4096"`
	Height             *int64   `json:"height" validate:"required,min=1,max=4096"`
	Palette            []string `json:"palette" validate:"required,max=256" limit:"4096"`
	Cooldown           *int64   `json:"cooldown_ms" validate:"required,min=0,max=31536000000"`
	History            *int64   `json:"history_ms" validate:"omitnil,min=0,max=315360000000"`
	VisitorsPerAddress *int64   `json:"visitors_per_address" validate:"omitnil,min=1,max=1000000"`

	// These are ignored, so that a reply can be edited and sent back.
	Name         string `json:"name"`
	Key          string `json:"key"`
	Type         string `json:"type"`
	Frozen       bool   `json:"frozen"`
	UnknownColor string `json:"unknown_color"`
	Version      string `json:"version"`
}

// applyTo returns set with the request's changes.
func (req *settingsRequest) applyTo(set settings, now time.Time) settings {
	set.Palette, set.Cooldown = req.Palette, *req.Cooldown
	if req.History != nil {
		set.History = *req.History
	}
	if req.VisitorsPerAddress != nil {
		set.VisitorsPerAddress = *req.VisitorsPerAddress
	}
	old := set.Layout
	next := layout{Generation: old.Generation, Width: int(*req.Width), Height: int(*req.Height), Bits: bits.Len(uint(len(req.Palette) - 1))}
	if old != (layout{}) && next != old {
		next.Generation++
		old.Ended = now.UnixMilli()
		// The extra hour allows for the time until this change is applied.
		set.Earlier = slices.DeleteFunc(append([]layout{old}, set.Earlier...), func(l layout) bool {
			return l.Ended+set.History+hour < old.Ended
		})
	}
	set.Layout = next
	if set.History == 0 {
		set.Earlier = nil
	}
	return set
}

func (s *Service) ensureMain(ctx context.Context) error {
	req := &settingsRequest{Width: new(int64(1000)), Height: new(int64(1000)), Palette: palette2017, Cooldown: new(int64(1000))}
	return retry(func() error {
		c, err := s.find(ctx, mainName)
		if c == nil && err == nil {
			_, err = s.create(ctx, mainName, req)
		}
		return err
	})
}

// create makes a canvas whose pixels are whatever its key already holds. It does not
// create that key.
func (s *Service) create(ctx context.Context, name string, req *settingsRequest) (*canvas, error) {
	lastCreation := &store.Stat{Key: creationKey}
	others := &store.List{Private: true, Prefix: settingsPrefix, Limit: maxCanvases}
	if err := s.store.Do(ctx, lastCreation, others); err != nil {
		return nil, err
	}
	if len(others.Keys) == maxCanvases {
		return nil, problem.Errorf(problem.TooLarge, "a server holds at most %d canvases: delete one first", maxCanvases)
	}
	set := req.applyTo(settings{ID: rand.Text()[:12], History: defaultHistory, VisitorsPerAddress: defaultVisitorsPerAddress}, s.store.Now())
	return s.commit(ctx, newCanvas(name, set, store.Cursor{}), set, requireVersion(creationKey, lastCreation.Info.Version), &store.Set{Key: creationKey})
}

func (s *Service) change(ctx context.Context, c *canvas, set settings) (*canvas, error) {
	if reflect.DeepEqual(set, c.settings) {
		return c, write(ctx, s.store, c.reply().memo())
	}
	if p := s.checkRetention(c, set.History); p != nil {
		return nil, p.At("history_ms")
	}
	var commands []store.Command
	if dropped := droppedColors(c.Palette, set.Palette); dropped != nil {
		s.placing.Lock()
		defer s.placing.Unlock()
		guard, err := s.requireUnused(ctx, c, dropped)
		if err != nil {
			return nil, err
		}
		commands = append(commands, guard)
	}
	if set.Layout != c.Layout {
		commands = append(commands, &store.Reshape{Key: c.key, From: c.grid, To: set.Layout.grid()})
	}
	next, err := s.commit(ctx, c, set, commands...)
	if errors.Is(err, store.ErrLossy) {
		err = problem.Errorf(problem.WouldLosePixels, "some pixels lie outside the new size, or have a colour that %s cannot hold: fill them with colour 0 first", set.Layout.grid().Type)
	}
	return next, err
}

// commit runs the commands and replaces c's settings, in one step.
func (s *Service) commit(ctx context.Context, c *canvas, set settings, commands ...store.Command) (*canvas, error) {
	journal := &store.Journal{Key: c.key, Generation: set.Layout.Generation, Bytes: set.Layout.grid().Len(), Retention: set.History}
	save := c.save(set)
	reply := newCanvas(c.name, set, store.Cursor{}).reply()
	reply.Version = "" // not known yet; a repeat takes it from the cursor of the step's last command
	if err := write(ctx, s.store, reply.memo(), slices.Concat([]store.Command{c.unchanged()}, commands, []store.Command{journal, save})...); err != nil {
		return nil, err
	}
	return newCanvas(c.name, set, save.Version), nil
}

func (s *Service) listCanvases(w http.ResponseWriter, r *http.Request) error {
	canvases, err := s.all(r.Context())
	if err != nil {
		return err
	}
	replies := make([]canvasReply, len(canvases))
	for i, c := range canvases {
		replies[i] = c.reply()
	}
	return httpio.Reply(w, map[string]any{"canvases": replies})
}

func (s *Service) getCanvas(w http.ResponseWriter, r *http.Request, name string) error {
	c, err := s.load(r.Context(), name)
	if err != nil {
		return err
	}
	if _, err := s.ensureCookie(w, r); err != nil {
		return err
	}
	return httpio.Reply(w, c.reply())
}

func (s *Service) putCanvas(w http.ResponseWriter, r *http.Request, name string) error {
	var req settingsRequest
	if err := httpio.Decode(r, &req); err != nil {
		return err
	}
	palette, err := parsePalette(req.Palette)
	if err != nil {
		return problem.Within(err, "palette")
	}
	req.Palette = palette
	return s.answerSettings(w, r, func() (*canvas, error) {
		switch c, err := s.find(r.Context(), name); {
		case err != nil:
			return nil, err
		case c == nil:
			return s.create(r.Context(), name, &req)
		default:
			return s.change(r.Context(), c, req.applyTo(c.settings, s.store.Now()))
		}
	})
}

func (s *Service) putFrozen(w http.ResponseWriter, r *http.Request, name string) error {
	var req struct {
		Frozen *bool `json:"frozen" validate:"required" bare:"true"`
	}
	if err := httpio.Decode(r, &req); err != nil {
		return err
	}
	return s.answerSettings(w, r, func() (*canvas, error) {
		c, err := s.load(r.Context(), name)
		if err != nil {
			return nil, err
		}
		set := c.settings
		set.Frozen = *req.Frozen
		return s.change(r.Context(), c, set)
	})
}

func (s *Service) deleteCanvas(w http.ResponseWriter, r *http.Request, name string) error {
	if name == mainName {
		return problem.Errorf(problem.InvalidRequest, "the canvas %q always exists: freeze it, or fill it with colour 0", mainName)
	}
	return s.withCanvas(r.Context(), name, func(c *canvas) error {
		bans, err := s.privateKeys(r.Context(), c.banPrefix())
		if err != nil {
			return err
		}
		err = s.store.Do(r.Context(), c.unchanged(), &store.Journal{Key: c.key}, &store.Delete{Keys: append(bans, c.key, c.settingsKey)})
		if err == nil {
			s.parsed.Delete(name)
			s.hub.Forget(c.key)
			w.WriteHeader(http.StatusNoContent)
		}
		return err
	})
}
