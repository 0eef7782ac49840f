package store

import (
	"errors"
	"fmt"

	"github.com/bitfield/bitfield/store/internal/archive"
	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/jetlog"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// Test for these with errors.Is. A command that fails changes nothing, except
// that after ErrUnavailable a write may still take effect.
var (
	// ErrInvalidKey reports a key that is empty or too long.
	ErrInvalidKey = keyspace.ErrInvalidKey
	// ErrInvalidCommand reports a command whose fields make no sense.
	ErrInvalidCommand = errors.New("invalid command")
	// ErrTooLarge reports a value or a write past its limit.
	ErrTooLarge = errors.New("too large")
	// ErrWide is the ErrTooLarge of a command with UnlessWide. It has found a value that is longer
	// than Redis's offsets can make, which is engine.MaxLength and 8 bytes.
	ErrWide = fmt.Errorf("%w: the value is wide", ErrTooLarge)
	// ErrPrecondition reports a guard that does not hold.
	ErrPrecondition = errors.New("the key is not in the required state")
	// ErrTooFew reports a Claim that found fewer clear bits than it asked for.
	ErrTooFew = errors.New("too few clear bits")
	// ErrReadOnly reports a command that writes, in the function of a View.
	ErrReadOnly = errors.New("a command that writes cannot run in a View")
	// ErrTimeLimit reports a function of View or Update that has run for too long.
	ErrTimeLimit = fmt.Errorf("the time limit of %v has passed", maxTxTime)
	// ErrOverloaded reports that too many writes are waiting for the disk.
	ErrOverloaded = commit.ErrOverloaded
	// ErrDiskFull reports that there is no room for a write.
	ErrDiskFull = datadir.ErrDiskFull
	// ErrQuota is the ErrDiskFull of a store that has reached Options.MaxDisk.
	ErrQuota = datadir.ErrQuota
	// ErrUnavailable reports that the disk has failed a write or a sync.
	ErrUnavailable = datadir.ErrUnavailable
	// ErrCorrupt reports stored data that fails its checks.
	ErrCorrupt = fsutil.ErrCorrupt
	// ErrClosed reports a store that has been closed.
	ErrClosed = disk.ErrClosed
	// ErrNotEmpty reports a Restore into a directory that has a store already.
	ErrNotEmpty = archive.ErrNotEmpty
)

// The errors of a cluster. Test for them with errors.Is.
var (
	// ErrNoQuorum reports a step that was not applied, as the log cannot be reached.
	ErrNoQuorum = commit.ErrNoQuorum
	// ErrOutcomeUnknown reports a write that may or may not take effect.
	ErrOutcomeUnknown = commit.ErrOutcomeUnknown
	// ErrLeftBehind reports a node that must be closed, and then Join again.
	ErrLeftBehind = jetlog.ErrTrimmed
)

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalidCommand, fmt.Sprintf(format, args...))
}
