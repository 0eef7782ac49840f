package job

import (
	"log/slog"
	"sync/atomic"
)

// Signal leaves a wake-up in a channel that has room for one. It never blocks.
func Signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Status is the outcome of a job's latest attempt. It is safe for concurrent use.
type Status struct {
	name   string
	logger *slog.Logger
	err    atomic.Pointer[error]
}

// NewStatus returns the Status of a job that has not failed. The name starts the
// job's messages, as in "writing the log failed".
func NewStatus(name string, logger *slog.Logger) *Status {
	return &Status{name: name, logger: logger}
}

// Err returns the error of the latest attempt, or nil if it worked.
func (s *Status) Err() error {
	if err := s.err.Load(); err != nil {
		return *err
	}
	return nil
}

// Report records an attempt. It logs only the first failure of a series, and the
// success that ends the series.
func (s *Status) Report(err error) {
	if err != nil {
		s.fail(err)
	} else if s.err.Load() != nil {
		s.succeed()
	}
}

func (s *Status) fail(err error) {
	previous := s.err.Swap(&err)
	if previous == nil {
		s.logger.Error(s.name+" failed", "error", err)
	}
}

func (s *Status) succeed() {
	previous := s.err.Swap(nil)
	if previous != nil {
		s.logger.Info(s.name + " works again")
	}
}
