package cli

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/bitfield/bitfield/internal/progress"
	"github.com/bitfield/bitfield/store"
)

// stoppedDir is the flag of the subcommands that open a data directory directly, which
// they can do only while its server is stopped.
type stoppedDir struct {
	DataDir string `required:"" placeholder:"DIR" help:"The data directory. Its server must be stopped."`
}

type restoreCmd struct {
	stoppedDir
	Force bool   `help:"Replace the data that the directory holds."`
	File  string `arg:"" help:"A file made by backup."`
}

func (cmd *restoreCmd) Run(ctx context.Context, c console) error {
	if cmd.DataDir == "" {
		return errNoDataDir
	}
	f, err := os.Open(cmd.File)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	if info.IsDir() {
		return fmt.Errorf("%s is a directory: name a file made by bitfield backup", cmd.File)
	}
	meter := progress.Start(c.err, "restoring", info.Size(), nil)
	contents, err := store.Restore(ctx, cmd.DataDir, metered{ctx, f, meter}, cmd.Force)
	meter.Stop()
	if errors.Is(err, store.ErrNotEmpty) {
		return fmt.Errorf("%s already holds data: pass --force to replace it, or name another directory", cmd.DataDir)
	} else if err != nil {
		return interrupted(ctx, fmt.Errorf("restore %s: %w", cmd.File, err), "nothing was restored")
	}
	_, err = fmt.Fprintf(c.out, "restored %s to %s\n", countKeys(contents), cmd.DataDir)
	return err
}

type checkCmd struct{ stoppedDir }

func (cmd *checkCmd) Run(ctx context.Context, c console) error {
	if cmd.DataDir == "" {
		return errNoDataDir
	}
	meter := progress.Start(c.err, "checking", 0, nil)
	contents, err := store.Check(ctx, cmd.DataDir, meter.Add)
	meter.Stop()
	if err != nil {
		return interrupted(ctx, err, "the check is incomplete")
	}
	_, err = fmt.Fprintf(c.out, "%s is sound: %s, %v of values\n", cmd.DataDir, countKeys(contents), byteSize(contents.Bytes))
	return err
}

type compactCmd struct{ stoppedDir }

func (cmd *compactCmd) Run(ctx context.Context, c console) error {
	if cmd.DataDir == "" {
		return errNoDataDir
	}
	meter := progress.Start(c.err, "compacting", 0, nil)
	before, after, err := store.Compact(ctx, cmd.DataDir, meter.Add)
	meter.Stop()
	if err != nil {
		return interrupted(ctx, err, "the data is as it was")
	}
	_, err = fmt.Fprintf(c.out, "compacted %s from %v to %v\n", cmd.DataDir, byteSize(before), byteSize(after))
	return err
}
