package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"

	"github.com/dustin/go-humanize"
)

type snowflakesCmd struct {
	IDs int `name:"ids" default:"1000000" help:"Ids in the lesser run; the greater has ten times as many."`
}

// snowflakes returns n lines, each an id from any millisecond of ten years, in random order.
func snowflakes(n int) io.Reader {
	const years, machineAndSequence = 10 * 365 * 24 * 3600_000, 1 << 22
	from, to := io.Pipe()
	go func() {
		out, random := bufio.NewWriterSize(to, 64<<10), rand.New(rand.NewPCG(1, 2))
		for range n {
			_, _ = out.Write(append(strconv.AppendInt(out.AvailableBuffer(), random.Int64N(years*machineAndSequence), 10), '\n')) // Flush repeats any error.
		}
		to.CloseWithError(out.Flush())
	}()
	return from
}

func (c *snowflakesCmd) Run(ctx context.Context, out io.Writer) error {
	_, _ = fmt.Fprintf(out, "%s.\n\n", machine())
	_, _ = fmt.Fprintln(out, "| Ids | Load | Export | Peak private memory | Peak disk | Disk afterwards | Disk after a stop |\n|---|---|---|---|---|---|---|")
	for _, n := range []int{c.IDs, 10 * c.IDs} {
		if err := measureSnowflakes(ctx, out, n); err != nil {
			return fmt.Errorf("%d ids: %w", n, err)
		}
	}
	return nil
}

func measureSnowflakes(ctx context.Context, out io.Writer, n int) error {
	s, err := startServer("--cache-size", "32MiB")
	if err != nil {
		return err
	}
	defer s.close()
	s.client.Timeout = 0
	var loading, exporting time.Duration
	var peakDisk, after int64
	memory, err := s.peakMemory(func() (err error) {
		start := time.Now()
		peakDisk, err = peakOf(func() (int64, error) { return allocated(ctx, s.dir) }, func() error {
			return s.upload(ctx, "/v1/keys/users/ids", snowflakes(n))
		})
		loading = time.Since(start)
		if err == nil {
			after, err = allocated(ctx, s.dir)
		}
		start = time.Now()
		if err == nil {
			err = checkExport(ctx, s, n)
		}
		exporting = time.Since(start)
		return err
	})
	if err := errors.Join(err, s.Stop()); err != nil {
		return err
	}
	stopped, err := allocated(ctx, s.dir)
	_, _ = fmt.Fprintf(out, "| %s | %.1f s | %.1f s | %s | %s | %s | %s |\n", humanize.Comma(int64(n)), loading.Seconds(), exporting.Seconds(),
		mebibytes(memory), mebibytes(peakDisk), mebibytes(after), mebibytes(stopped))
	return err
}

func mebibytes(n int64) string { return figure(float64(n)/(1<<20)) + " MiB" }

// checkExport compares the number and the sum of the exported ids with those that were sent. Among
// so many possible ids, none is sent twice.
func checkExport(ctx context.Context, s *server, n int) error {
	reply, err := s.call(ctx, http.MethodGet, "/v1/keys/users/ids", nil)
	if err != nil {
		return err
	}
	digest := func(r io.Reader) (sum [2]int64) {
		for lines := bufio.NewScanner(r); lines.Scan(); {
			id, _ := strconv.ParseInt(lines.Text(), 10, 64) // A bad line spoils the sum.
			sum = [2]int64{sum[0] + 1, sum[1] + id}
		}
		return sum
	}
	if got, want := digest(bytes.NewReader(reply.Body)), digest(snowflakes(n)); got != want {
		return fmt.Errorf("the export has the count and sum %d, not %d", got, want)
	}
	return nil
}
