package cli

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"

	"github.com/bitfield/bitfield/internal/ids"
	"github.com/bitfield/bitfield/internal/progress"
	"github.com/bitfield/bitfield/internal/remote"
)

type exportCmd struct {
	Key    keyName    `arg:"" help:"The key to read. A missing key has no ids."`
	Format ids.Format `placeholder:"FORMAT" help:"lines, csv, json, roaring or roaring64. Default: lines."`
	clientFlags
}

func (cmd *exportCmd) Run(ctx context.Context, c console) error {
	server, err := cmd.client()
	if err != nil {
		return err
	}
	defer server.Close()
	reply, err := server.Do(ctx, http.MethodGet, cmd.Key.idsPath(map[string]string{"format": string(cmd.Format)}), nil, 0)
	if err != nil {
		return interrupted(ctx, err, "nothing was exported")
	}
	defer reply.Body.Close()
	total, err := strconv.ParseInt(reply.Header.Get("Bitfield-Count"), 10, 64)
	if err != nil {
		return &remote.Error{Status: reply.StatusCode}
	}

	status := c.err
	if progress.IsTerminal(c.out) { // The meter would overwrite ids.
		status = io.Discard
	}
	meter, counter := cmd.startMeter(status, total)
	defer meter.Stop()
	_, err = io.Copy(c.out, io.TeeReader(reply.Body, counter))
	if _, local := errors.AsType[*os.PathError](err); local {
		return fmt.Errorf("the output is incomplete: %w", err)
	} else if err != nil {
		err = fmt.Errorf("the download broke off, so the output is incomplete (%w): see the server's log, and try again", err)
		return interrupted(ctx, err, "the output is incomplete")
	}
	return nil
}

// startMeter returns a meter, and the writer that advances it. The size of an export is not
// known beforehand, so text is measured in ids, of which there are total.
func (cmd *exportCmd) startMeter(w io.Writer, total int64) (*progress.Meter, io.Writer) {
	mark, isText := map[ids.Format]string{ids.Lines: "\n", ids.CSV: "\n", ids.JSON: ","}[cmp.Or(cmd.Format, ids.Lines)]
	if !isText {
		meter := progress.Start(w, "exporting", 0, nil)
		return meter, meter
	}
	meter := progress.StartCount(w, "ids", total)
	return meter, markCounter{[]byte(mark), meter}
}

// A markCounter advances a meter by one for each mark that is written to it.
type markCounter struct {
	mark  []byte
	meter *progress.Meter
}

func (m markCounter) Write(p []byte) (int, error) {
	m.meter.Add(int64(bytes.Count(p, m.mark)))
	return len(p), nil
}
