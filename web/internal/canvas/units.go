package canvas

import (
	"github.com/bitfield/bitfield/internal/problem"
)

const (
	// Unix times in seconds lie in this range from 2001 to the year 5138. As milliseconds,
	// they are all before 1974.
	minUnixSeconds = 1_000_000_000
	maxUnixSeconds = 100_000_000_000

	minute = 60 * 1000
)

// checkMilliseconds refuses a time from low up to maxUnixSeconds. Such a time would mean
// the start of the history, which is seldom what its sender wants.
func checkMilliseconds(field string, time, low int64) *problem.Problem {
	if time < low || time >= maxUnixSeconds {
		return nil
	}
	return problem.Errorf(problem.InvalidValue, "%q is in Unix milliseconds, and %d is before 1974: multiply seconds by 1000, or send 0 for the start of the history", field, time)
}

// checkRetention refuses a new history_ms that looks like seconds, if it would delete edits
// that c has recorded. It looks like seconds if it is whole hours in that unit, but not even
// whole minutes as milliseconds.
func (s *Service) checkRetention(c *canvas, history int64) *problem.Problem {
	const secondsPerHour = 3600
	if history >= c.History || history%secondsPerHour != 0 || history%minute == 0 {
		return nil
	}
	if first, _ := s.store.HistorySpan(c.key); first == 0 || first > s.store.Now().UnixMilli()-history {
		return nil
	}
	return problem.Errorf(problem.InvalidValue, `"history_ms" is in milliseconds, but %d looks like seconds, and would delete recorded history: multiply it by 1000, or add 1 if you mean it`, history)
}
