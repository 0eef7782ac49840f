package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/errgroup"

	"github.com/bitfield/bitfield/internal/testkit"
)

type denseCmd struct {
	Baseline string        `required:"" type:"existingfile" placeholder:"FILE" help:"Another bitfield binary, such as an earlier release."`
	Rounds   int           `default:"9" help:"Turns that each build takes at a scan."`
	Duration time.Duration `default:"2s" help:"Length of a turn."`
	Scans    bool          `help:"Time only the scans."`
	Shrink   int           `default:"1" help:"Divide the sizes by this, for a quick check."`
}

// denseScans are requests on the random keys "a", "b" and "c".
var denseScans = []struct{ name, method, path, body string }{
	{"Count of an AND", http.MethodPost, "/v1/query", `{"expr":{"op":"and","args":[{"key":"a"},{"key":"b"}]}}`},
	{"Count of an XOR of three", http.MethodPost, "/v1/query", `{"expr":{"op":"xor","args":[{"key":"a"},{"key":"b"},{"key":"c"}]}}`},
	{"Count of (a OR b) AND NOT c", http.MethodPost, "/v1/query", `{"expr":{"op":"and","args":[{"op":"or","args":[{"key":"a"},{"key":"b"}]},{"op":"not","args":[{"key":"c"}]}]}}`},
	{"BITCOUNT of a range", http.MethodGet, "/v1/keys/a/bitcount?start=1&end=-2", ""},
	{"Statistics of u8", http.MethodGet, "/v1/keys/a/stats?type=u8", ""},
	{"Statistics of u16", http.MethodGet, "/v1/keys/a/stats?type=u16", ""},
	{"Download", http.MethodGet, "/v1/keys/a", ""},
	{"Stored AND", http.MethodPost, "/v1/keys/result/bitop", `{"op":"and","keys":["a","b"]}`},
}

func (c *denseCmd) Run(ctx context.Context, out io.Writer) error {
	if c.Rounds < 1 || c.Shrink < 1 {
		return errors.New("--rounds and --shrink must be positive")
	}
	binary, err := testkit.Build(false)
	if err != nil {
		return err
	}
	binaries := []string{binary, c.Baseline}
	_, _ = fmt.Fprintf(out, "%s. Medians of %d rounds. Above 1×, this build is ahead.\n\n", machine(), c.Rounds)
	_, _ = fmt.Fprintln(out, "| Work | Ratio | This build | Baseline |\n|---|---|---|---|")
	if err := c.compareScans(ctx, out, binaries); err != nil || c.Scans {
		return err
	}
	_, _ = fmt.Fprintln(out, "\n| Disk | This build | Baseline |\n|---|---|---|")
	for _, row := range []struct {
		name    string
		measure func(context.Context, string) (float64, error)
	}{{"Disk that a COPY adds", c.copyCost}, {"Written for each random one-byte write", c.writeCost}} {
		var kib [2]string
		for i, binary := range binaries {
			bytes, err := row.measure(ctx, binary)
			if err != nil {
				return fmt.Errorf("%s: %w", row.name, err)
			}
			kib[i] = figure(bytes / 1024)
		}
		_, _ = fmt.Fprintf(out, "| %s | %s KiB | %s KiB |\n", row.name, kib[0], kib[1])
	}
	return nil
}

// putNoise stores so many MiB of random bytes.
func (c *denseCmd) putNoise(ctx context.Context, s *server, key string, mib int) error {
	return s.upload(ctx, "/v1/keys/"+key, io.LimitReader(rand.NewChaCha8([32]byte{key[0]}), int64(mib<<20/c.Shrink)))
}

// compareScans times each scan on keys of 64 MiB. The two builds must give the same reply.
func (c *denseCmd) compareScans(ctx context.Context, out io.Writer, binaries []string) error {
	var servers []*server
	for _, binary := range binaries {
		s, err := startBinary(binary, "--resp-addr", "127.0.0.1:0", "--cache-size", "1GiB")
		if err != nil {
			return err
		}
		defer s.close()
		if err := errors.Join(c.putNoise(ctx, s, "a", 64), c.putNoise(ctx, s, "b", 64), c.putNoise(ctx, s, "c", 64), s.save(ctx)); err != nil {
			return err
		}
		servers = append(servers, s)
	}
	turns := &peersCmd{Rounds: c.Rounds, Duration: c.Duration}
	for _, scan := range denseScans {
		var trials [2]trial
		var replies [2]testkit.Reply
		for i, s := range servers {
			var after func() error
			if strings.HasSuffix(scan.path, "/bitop") { // Its checkpoint must not slow the next one down.
				after = func() error { return s.save(ctx) }
			}
			trials[i] = turns.timed(nil, func() (err error) {
				replies[i], err = s.call(ctx, scan.method, scan.path, []byte(scan.body))
				return err
			}, after)
		}
		f, err := turns.takeTurns(trials[:]...)
		if err == nil && !bytes.Equal(replies[0].Body, replies[1].Body) {
			err = errors.New("the builds give different replies")
		}
		if err != nil {
			return fmt.Errorf("%s: %w", scan.name, err)
		}
		_, _ = fmt.Fprintf(out, "| %s | %s |\n", scan.name, comparison(millis, f[0], f[1]))
	}
	return nil
}

// copyCost returns the bytes that a COPY of 512 MiB adds to the data in the database file.
func (c *denseCmd) copyCost(ctx context.Context, binary string) (float64, error) {
	s, err := startBinary(binary, "--resp-addr", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	defer s.close()
	if err := c.putNoise(ctx, s, "a", 512); err != nil {
		return 0, err
	}
	var used [2]float64
	for i, command := range []string{"DBSIZE", "COPY a b"} {
		_, err := s.call(ctx, http.MethodPost, "/v1/command", []byte(command))
		if err := errors.Join(err, s.save(ctx)); err != nil {
			return 0, err
		}
		metrics, err := s.call(ctx, http.MethodGet, "/metrics", nil)
		if err == nil {
			used[i], err = strconv.ParseFloat(find(`\nbitfield_disk_used_bytes (\S+)`, metrics.Body), 64)
		}
		if err != nil {
			return 0, err
		}
	}
	return used[1] - used[0], nil
}

// writeCost returns the bytes that go to the disk for each write of 50 clients to a key that is
// ten times the cache. It first writes until most chunks have been replaced.
func (c *denseCmd) writeCost(ctx context.Context, binary string) (float64, error) {
	const mib, clients = 320, 50
	s, err := startBinary(binary, "--resp-addr", "127.0.0.1:0", "--cache-size", fmt.Sprint(mib<<20/10/c.Shrink))
	if err != nil {
		return 0, err
	}
	defer s.close()
	if err := c.putNoise(ctx, s, "a", mib); err != nil {
		return 0, err
	}
	client := redis.NewClient(&redis.Options{Addr: testkit.RESPAddr(s.Process), Protocol: 2, PoolSize: clients, ReadTimeout: time.Minute, MaxRetries: -1})
	defer func() { _ = client.Close() }()
	each := max(1000/c.Shrink, 1)
	var written [2]int64
	for pass := range written {
		var writers errgroup.Group
		for seed := range uint64(clients) {
			writers.Go(func() (err error) {
				random := rand.New(rand.NewPCG(seed, uint64(pass)))
				for i := 0; i < each && err == nil; i++ {
					err = client.BitField(ctx, "a", "INCRBY", "u8", 8*random.IntN(mib<<20/c.Shrink), 1).Err()
				}
				return err
			})
		}
		if err := errors.Join(writers.Wait(), s.save(ctx)); err != nil {
			return 0, err
		}
		written[pass] = s.written()
	}
	return float64(written[1]-written[0]) / float64(clients*each), nil
}
