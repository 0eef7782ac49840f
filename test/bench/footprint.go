package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/remote"
	"github.com/bitfield/bitfield/internal/testkit"
)

// The most that the sets may take when loaded through positions.
const (
	setsDiskTarget   = 2 << 20
	setsMemoryTarget = 48 << 20
)

type footprintCmd struct {
	Sets string `required:"" type:"existingfile" placeholder:"FILE.zip" help:"A zip of sets: each file is a comma-separated list of bit positions."`
}

// footprint is a table of sizes, with the first error met in measuring them.
type footprint struct {
	rows strings.Builder
	err  error
}

func (f *footprint) add(name string, measure func() (int64, error)) int64 {
	n, err := measure()
	if err != nil && f.err == nil {
		f.err = fmt.Errorf("%s: %w", name, err)
	}
	fmt.Fprintf(&f.rows, "%s\t%.2f MiB\n", name, float64(n)/(1<<20))
	return n
}

func (c *footprintCmd) Run(ctx context.Context, out io.Writer) error {
	sets, err := testkit.ReadSets(c.Sets)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "bitfield-bench-redis-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	peer, addr, err := testkit.LaunchRedis(dir)
	if err != nil {
		return err
	}
	defer peer.Kill()
	client := redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: -1})
	defer client.Close()
	s, err := startServer()
	if err != nil {
		return err
	}
	defer s.close()

	var f footprint
	f.add("Redis: private memory, empty", peer.PrivateMemory)
	bits, err := loadSets(ctx, client, sets)
	if err != nil {
		return err
	}
	f.add("Redis: private memory, loaded", peer.PrivateMemory)
	f.add("Redis: used_memory, loaded", func() (int64, error) {
		return strconv.ParseInt(client.InfoMap(ctx, "memory").Item("Memory", "used_memory"), 10, 64)
	})
	f.add("Redis: disk after SAVE", func() (int64, error) {
		if err := client.Save(ctx).Err(); err != nil {
			return 0, err
		}
		return allocated(ctx, dir)
	})

	f.add("Bitfield: private memory, empty", s.PrivateMemory)
	f.add("Import: private memory, peak of the load", func() (int64, error) {
		return s.peakMemory(func() error { return runImport(ctx, addr, s.url, out) })
	})
	f.add("Import: private memory, loaded", s.PrivateMemory)
	if err := compareSets(ctx, client, s, sets); err != nil {
		return err
	}
	if err := s.Stop(); err != nil {
		return err
	}
	f.add("Import: disk after a clean stop", func() (int64, error) { return allocated(ctx, s.dir) })
	memory, disk, err := f.addPositions(ctx, client, sets)
	if err := errors.Join(err, f.err); err != nil {
		return err
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintf(table, "%d sets of %d bits in all are byte-identical.\n%s", len(sets), bits, &f.rows)
	if err := table.Flush(); err != nil {
		return err
	}
	if memory > setsMemoryTarget || disk > setsDiskTarget {
		return fmt.Errorf("loaded through positions, the sets should take at most %d MiB of memory and %d MiB of disk", setsMemoryTarget>>20, setsDiskTarget>>20)
	}
	return nil
}

// addPositions loads the sets into a new server through positions, and returns
// the most memory and disk that it was seen to take.
func (f *footprint) addPositions(ctx context.Context, client *redis.Client, sets []testkit.Set) (memory, disk int64, err error) {
	s, err := startServer()
	if err != nil {
		return 0, 0, err
	}
	defer s.close()
	measureDisk := func() (int64, error) { return allocated(ctx, s.dir) }
	memory = max(
		f.add("Positions: private memory, peak of the load", func() (int64, error) {
			return s.peakMemory(func() error { return postSets(ctx, s, sets) })
		}),
		f.add("Positions: private memory, loaded", s.PrivateMemory),
	)
	disk = f.add("Positions: disk, loaded and running", measureDisk)
	memory = max(memory, f.add("Positions: private memory, peak of reading all back", func() (int64, error) {
		return s.peakMemory(func() error { return compareSets(ctx, client, s, sets) })
	}))
	if err := s.Stop(); err != nil {
		return 0, 0, err
	}
	return memory, max(disk, f.add("Positions: disk after a clean stop", measureDisk)), nil
}

func postSets(ctx context.Context, s *server, sets []testkit.Set) error {
	for _, set := range sets {
		path := remote.KeyPath(set.Name)
		if len(set.Positions) == 0 {
			if _, err := s.call(ctx, http.MethodPut, path, nil); err != nil {
				return err
			}
		}
		for part := range slices.Chunk(set.Positions, 1_000_000) {
			body, err := json.Marshal(map[string]any{"bit": 1, "positions": part})
			if err != nil {
				return err
			}
			if _, err := s.call(ctx, http.MethodPost, path+"/positions", body); err != nil {
				return err
			}
		}
	}
	return nil
}

// loadSets sets each set's highest bit first, so that Redis allocates a value
// once and keeps no room for growth.
func loadSets(ctx context.Context, client *redis.Client, sets []testkit.Set) (bits int, err error) {
	for _, set := range sets {
		pipe := client.Pipeline()
		if len(set.Positions) == 0 {
			pipe.Set(ctx, set.Name, "", 0)
		}
		for i := len(set.Positions) - 1; i >= 0; i-- {
			pipe.SetBit(ctx, set.Name, int64(set.Positions[i]), 1)
		}
		if _, err := pipe.Exec(ctx); err != nil {
			return 0, err
		}
		bits += len(set.Positions)
	}
	return bits, nil
}

func runImport(ctx context.Context, redisAddr, url string, out io.Writer) error {
	binary, err := testkit.Build(false)
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, binary, "import", "--from", "redis://"+redisAddr, "--url", url, "--match", "*")
	cmd.Stdout, cmd.Stderr = out, os.Stderr
	return cmd.Run()
}

// compareSets checks that both servers hold the bytes that the sets stand for.
func compareSets(ctx context.Context, client *redis.Client, s *server, sets []testkit.Set) error {
	for _, set := range sets {
		theirs, err := client.Get(ctx, set.Name).Bytes()
		if err != nil {
			return err
		}
		ours, err := s.call(ctx, http.MethodGet, remote.KeyPath(set.Name), nil)
		if err != nil {
			return err
		}
		if !bytes.Equal(ours.Body, theirs) || !bytes.Equal(ours.Body, set.Bytes()) {
			return fmt.Errorf("%q is not the same in the file, in Redis and here", set.Name)
		}
	}
	return nil
}

// allocated returns the bytes of disk that dir takes, without the holes in its files.
func allocated(ctx context.Context, dir string) (int64, error) {
	var kib int64
	text, err := exec.CommandContext(ctx, "du", "-sk", dir).Output()
	if err == nil {
		_, err = fmt.Sscan(string(text), &kib)
	}
	return kib << 10, err
}
