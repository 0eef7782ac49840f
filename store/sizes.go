package store

import (
	"github.com/bitfield/bitfield/store/internal/value"
)

// sizes bounds the values that keys will have after the commands estimated so far. A command
// may fail or do nothing, so a bound only ever grows.
type sizes struct {
	// wanted means that a command will use a whole value, so edits must be followed too.
	wanted   bool
	replaced map[Key]value.Size // what a key may have been given
	added    map[Key]value.Size // what edits may have added to it
	unedited map[Key]int64      // the part of a replaced value's MaxEdits that no edit has counted
}

func (s *sizes) replace(key Key, with value.Size) {
	if !s.wanted && with.Mixed <= 1 {
		return
	}
	if s.replaced == nil {
		s.replaced, s.unedited = map[Key]value.Size{}, map[Key]int64{}
	}
	s.replaced[key] = s.replaced[key].Or(with)
	s.unedited[key] = s.replaced[key].MaxEdits()
}

func (s *sizes) add(key Key, more value.Size) {
	if !s.wanted {
		return
	}
	if s.added == nil {
		s.added = map[Key]value.Size{}
	}
	s.added[key] = s.added[key].Plus(more)
}

// of returns the bound for a key whose value had the given size before any of the commands.
func (s *sizes) of(key Key, before value.Size) value.Size {
	if s.replaced == nil && s.added == nil {
		return before
	}
	size := before.Or(s.replaced[key])
	if more, edited := s.added[key]; edited {
		return size.Plus(more)
	}
	return size
}

// written yields once each key that has a bound here.
func (s *sizes) written(yield func(Key) bool) {
	for key := range s.replaced {
		if !yield(key) {
			return
		}
	}
	for key := range s.added {
		if _, replaced := s.replaced[key]; !replaced && !yield(key) {
			return
		}
	}
}

// source adds pinning a key, and returns a bound on its value.
func (e *estimator) source(key Key) value.Size {
	var size value.Size
	if entry := e.pin(key); entry != nil {
		size = entry.Value().Size()
	}
	return e.sizes.of(key, size)
}
