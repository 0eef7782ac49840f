package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
)

const (
	scaleValue = 1 << 20
	scaleBatch = 1000 // small keys in a request
	scaleTries = 7    // starts, of which the median counts
)

type scaleCmd struct {
	Keys     int           `default:"100000" help:"Small keys in the lesser run; the greater has ten times as many."`
	Cache    int           `default:"32" help:"The server's cache in MiB. The lesser run stores as much, and the greater ten times that."`
	Size     int           `default:"8" help:"MiB in a key whose writes and scans are timed, in the lesser run."`
	Viewers  int           `default:"1000" help:"Viewers in the lesser run."`
	Duration time.Duration `default:"2s" help:"Length of a turn under load."`
}

// A filling writes n of something to a server, and reads it all back.
type filling func(ctx context.Context, s *server, n int) error

func (cmd *scaleCmd) Run(ctx context.Context, out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "Data\tPeak private memory\tStart-up\tWritten")
	for _, kind := range []struct {
		unit string
		n    int
		fill filling
	}{
		{"small keys", cmd.Keys, smallKeys(orderedName)}, {"small keys with hashed names", cmd.Keys, smallKeys(hashedName)},
		{"MiB of random bytes", cmd.Cache, fillValues},
	} {
		var peaks, starts, written [2]float64
		for i, n := range []int{kind.n, 10 * kind.n} {
			peak, bytes, start, err := cmd.measure(ctx, kind.fill, n)
			if err != nil {
				return fmt.Errorf("%d %s: %w", n, kind.unit, err)
			}
			peaks[i], starts[i], written[i] = float64(peak)/(1<<20), start.Seconds()*1000, float64(bytes)/(1<<20)
			_, _ = fmt.Fprintf(table, "%d %s\t%.0f MiB\t%.1f ms\t%.0f MiB\n", n, kind.unit, peaks[i], starts[i], written[i])
		}
		_, _ = fmt.Fprintf(table, "ratio\t%.2f\t%.2f\t%.2f\n", peaks[1]/peaks[0], starts[1]/starts[0], written[1]/written[0])
	}
	if err := cmd.printGrowth(ctx, table); err != nil {
		return err
	}
	return table.Flush()
}

// measure returns the peak memory of a fill, the bytes that it sent to the disk, and the time
// from a later launch until the server listens.
func (cmd *scaleCmd) measure(ctx context.Context, fill filling, n int) (peak, written int64, start time.Duration, err error) {
	flags := []string{"--cache-size", fmt.Sprint(cmd.Cache, "MiB")}
	s, err := startServer(flags...)
	if err != nil {
		return 0, 0, 0, err
	}
	defer s.close()
	peak, err = s.peakMemory(func() error { return fill(ctx, s, n) })
	if err != nil {
		return 0, 0, 0, err
	}
	written = s.written()
	binary, err := testkit.Build(false)
	if err != nil {
		return 0, 0, 0, err
	}
	starts := make([]time.Duration, scaleTries)
	for i := range starts {
		if err := s.Stop(); err != nil {
			return 0, 0, 0, err
		}
		began := time.Now()
		process, _, err := testkit.Launch(binary, "127.0.0.1:0", s.dir, flags...)
		if err != nil {
			return 0, 0, 0, err
		}
		s.Process, starts[i] = process, time.Since(began)
	}
	slices.Sort(starts)
	return peak, written, starts[scaleTries/2], nil
}

func orderedName(i int) string { return fmt.Sprint("user:", i) }
func hashedName(i int) string  { return fmt.Sprintf("%.16x", sha256.Sum256([]byte(orderedName(i)))) }

func smallKeys(name func(int) string) filling {
	return func(ctx context.Context, s *server, n int) error { return fillSmallKeys(ctx, s, n, name) }
}

// fillSmallKeys gives each key its own number. A false check fails the request.
func fillSmallKeys(ctx context.Context, s *server, n int, name func(int) string) error {
	for _, op := range []string{`"op":"set"`, `"op":"check","is":"eq"`} {
		for first := 0; first < n; first += scaleBatch {
			body := []byte(`{"steps":[`)
			for i := first; i < min(first+scaleBatch, n); i++ {
				body = fmt.Appendf(body, `{"key":%q,"ops":[{%s,"type":"u32","offset":0,"value":%d}]},`, name(i), op, i)
			}
			if _, err := s.call(ctx, http.MethodPost, "/v1/batch", append(body[:len(body)-1], "]}"...)); err != nil {
				return err
			}
		}
	}
	return nil
}

func fillValues(ctx context.Context, s *server, n int) error {
	value := make([]byte, scaleValue)
	for _, method := range []string{http.MethodPut, http.MethodGet} {
		random := rand.NewChaCha8([32]byte{})
		for i := range n {
			_, _ = random.Read(value) // it cannot fail
			var body []byte
			if method == http.MethodPut {
				body = value
			}
			reply, err := s.call(ctx, method, fmt.Sprint("/v1/keys/", i), body)
			if err != nil {
				return err
			}
			if method == http.MethodGet && !bytes.Equal(reply.Body, value) {
				return fmt.Errorf("key %d reads back wrong", i)
			}
		}
	}
	return nil
}
