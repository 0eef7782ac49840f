package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
)

type heavyCmd struct {
	Rounds   int    `default:"3" help:"Turns that each input takes."`
	Shrink   int    `default:"1" help:"Divide the sizes of the keys by this, for a quick check."`
	Baseline string `type:"existingfile" placeholder:"FILE" help:"Another bitfield binary, such as an earlier release, which then takes turns with this build."`
}

// A heavyInput is a write that takes long, and the check of its reply.
type heavyInput struct {
	name string
	run  func(context.Context, *heavyServer) error
}

// A heavyServer holds the keys of the heavy inputs.
type heavyServer struct {
	*server
	binary string
	shrink int
	client *redis.Client
}

// The sizes of the keys in MiB. 4,096 times "widest" is just within the default --max-read.
var heavyKeys = map[string]int{"huge": 512, "large": 4, "widest": 31}

func (h *heavyServer) size(key string) int64 { return int64(heavyKeys[key]) << 20 / int64(h.shrink) }

var heavyInputs = []heavyInput{
	{"Nothing", func(context.Context, *heavyServer) error {
		time.Sleep(time.Second / 2)
		return nil
	}},
	{"BITOP XOR of 4,096 sources of 4 MiB", func(ctx context.Context, h *heavyServer) error { return h.xor(ctx, "large") }},
	{"BITOP NOT of 512 MiB", func(ctx context.Context, h *heavyServer) error { return h.invert(ctx, 1) }},
	{"66,000 ops scattered over 512 MiB", func(ctx context.Context, h *heavyServer) error {
		var ops []any
		for offset := int64(0); offset < 8*h.size("huge")-8; offset += 65024 {
			ops = append(ops, "INCRBY", "u8", offset, 1)
		}
		got, err := h.client.BitField(ctx, "huge", ops...).Result()
		return expect(int64(len(got)), int64(len(ops)/4), err)
	}},
	{"Near --max-write: two such NOTs in one transaction", func(ctx context.Context, h *heavyServer) error { return h.invert(ctx, 2) }},
	{"Near --max-read: BITOP XOR of 4,096 sources of 31 MiB", func(ctx context.Context, h *heavyServer) error { return h.xor(ctx, "widest") }},
}

func (h *heavyServer) xor(ctx context.Context, source string) error {
	got, err := h.client.BitOpXor(ctx, "result0", slices.Repeat([]string{source}, 4096)...).Result()
	return expect(got, h.size(source), err)
}

func (h *heavyServer) invert(ctx context.Context, times int) error {
	replies, err := h.client.TxPipelined(ctx, func(tx redis.Pipeliner) error {
		for i := range times {
			tx.Do(ctx, "BITOP", "NOT", fmt.Sprint("result", i), "huge")
		}
		return nil
	})
	if err != nil {
		return err
	}
	length, err := replies[times-1].(*redis.Cmd).Int64()
	return expect(length, h.size("huge"), err)
}

func (cmd *heavyCmd) Run(ctx context.Context, out io.Writer) error {
	if cmd.Rounds < 1 || cmd.Shrink < 1 {
		return errors.New("--rounds and --shrink must be positive")
	}
	binary, err := testkit.Build(false)
	if err != nil {
		return err
	}
	var servers []*heavyServer
	for _, binary := range slices.DeleteFunc([]string{binary, cmd.Baseline}, func(path string) bool { return path == "" }) {
		h := &heavyServer{binary: binary, shrink: cmd.Shrink}
		h.server, err = startBinary(binary, "--resp-addr", "127.0.0.1:0")
		if err != nil {
			return err
		}
		defer h.close()
		if err := h.load(ctx); err != nil {
			return err
		}
		servers = append(servers, h)
	}
	_, _ = fmt.Fprintf(out, "%s. Medians of %d rounds.\n\n", machine(), cmd.Rounds)
	_, _ = fmt.Fprintln(out, "| Beside | Build | Reads' 99th percentile | Longest read | Longest write |\n|---|---|---|---|---|")
	for _, input := range heavyInputs {
		if err := cmd.measure(ctx, out, input, servers); err != nil {
			return fmt.Errorf("%s: %w", input.name, err)
		}
	}
	return nil
}

// measure has the servers take turns at an input, and prints a row for each.
func (cmd *heavyCmd) measure(ctx context.Context, out io.Writer, input heavyInput, servers []*heavyServer) error {
	figures := make([]struct{ p99, read, write series }, len(servers))
	for range cmd.Rounds {
		for i, h := range servers {
			reads, writes, err := h.turn(ctx, input)
			if err != nil {
				return err
			}
			f := &figures[i]
			f.p99, f.read, f.write = append(f.p99, reads.quantile(0.99)), append(f.read, reads.quantile(1)), append(f.write, writes.quantile(1))
		}
	}
	for i, f := range figures {
		_, _ = fmt.Fprintf(out, "| %s | %s | %s | %s | %s |\n", input.name, []string{"This", "Baseline"}[i], f.p99.spread(" ms"), f.read.spread(" ms"), f.write.spread(" ms"))
	}
	return nil
}

// load stores the keys, and stops the server.
func (h *heavyServer) load(ctx context.Context) error {
	for key := range heavyKeys {
		if err := h.upload(ctx, "/v1/keys/"+key, io.LimitReader(rand.NewChaCha8([32]byte{}), h.size(key))); err != nil {
			return err
		}
	}
	return h.Stop()
}

// turn starts the server, so that its cache is empty, and runs the input once. It returns the
// latencies of unrelated reads and writes meanwhile.
func (h *heavyServer) turn(ctx context.Context, input heavyInput) (reads, writes series, err error) {
	process, _, err := testkit.Launch(h.binary, "127.0.0.1:0", h.dir, "--resp-addr", "127.0.0.1:0")
	if err != nil {
		return nil, nil, err
	}
	h.Process = process
	h.client = redis.NewClient(&redis.Options{Addr: testkit.RESPAddr(process), Protocol: 2, ReadTimeout: 10 * time.Minute, MaxRetries: -1})
	defer func() { _ = h.client.Close() }()
	if err := h.client.Set(ctx, "unrelated", "\x80", 0).Err(); err != nil {
		return nil, nil, err
	}
	read := func() error {
		bit, err := h.client.GetBit(ctx, "unrelated", 0).Result()
		return expect(bit, 1, err)
	}
	times, err := latenciesDuring(func() error { return input.run(ctx, h) }, read, incrementing(ctx, h.client))
	if err != nil {
		return nil, nil, err
	}
	return times[0], times[1], errors.Join(h.client.Del(ctx, "result0", "result1").Err(), h.Stop())
}
