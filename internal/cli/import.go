package cli

import (
	"context"
	"errors"
	"io"

	"github.com/bitfield/bitfield/internal/importer"
)

type importCmd struct {
	From  string `required:"" placeholder:"redis://HOST" help:"The Redis to read: redis://[[USER]:PASSWORD@]HOST[:PORT][/DB], or rediss:// for TLS. Unless this or --url names a database, every database is copied to the same number."`
	Match string `default:"*" placeholder:"PATTERN" help:"Copy only the keys that match this Redis glob pattern."`
	clientFlags
}

func (cmd *importCmd) Validate() error {
	if cmd.Match == "" {
		// Most likely an unset shell variable, which must not select every key.
		return errors.New("--match (or BITFIELD_MATCH) is empty: give a pattern, or leave it out")
	}
	return nil
}

func (cmd *importCmd) Run(ctx context.Context, c console) error {
	server, err := cmd.client()
	if err != nil {
		return err
	}
	defer server.Close()
	report, err := importer.Run(ctx, cmd.From, cmd.Match, server, c.err)
	if err != nil && ctx.Err() != nil {
		err = errors.New("interrupted: run the import again to finish it")
	}
	if report == nil {
		return err
	}
	_, writeErr := io.WriteString(c.out, report.String())
	return errors.Join(err, report.Err(), writeErr)
}
