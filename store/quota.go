package store

import (
	"fmt"
	"slices"
)

// ErrQuota is the ErrDiskFull of a store that has reached Options.MaxDisk.
var ErrQuota = fmt.Errorf("%w: the data has reached its quota", ErrDiskFull)

// checkQuota refuses commands that could add to a store which is at its quota.
func (s *Store) checkQuota(commands []Command) error {
	if s.opts.MaxDisk == 0 {
		return nil
	}
	_, dirty := s.pool.Usage()
	if s.dir.file.Used()+dirty+s.keys.unsavedWeight.Load() < s.opts.MaxDisk || onlyFrees(commands) {
		return nil
	}
	// What memory holds may shrink on disk, or replace something, or delete it.
	if err := s.Checkpoint(); err != nil {
		return err
	}
	return s.quotaError()
}

func (s *Store) quotaError() error {
	if s.opts.MaxDisk != 0 && s.dir.file.Used() >= s.opts.MaxDisk {
		return ErrQuota
	}
	return nil
}

// onlyFrees reports whether commands are a way out of a full quota.
func onlyFrees(commands []Command) bool {
	isJournal := func(c Command) bool { _, ok := c.(*Journal); return ok }
	if slices.ContainsFunc(commands, isJournal) { // a shorter retention, with the settings that record it
		return true
	}
	return !slices.ContainsFunc(commands, func(c Command) bool {
		switch c := c.(type) {
		case *Delete, *Flush, *Expire, *reap:
			return false
		case *Each:
			return !onlyFrees(c.Commands)
		case *Once:
			return !onlyFrees(c.Commands)
		}
		return c.role() == writes
	})
}
