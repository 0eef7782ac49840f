package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
)

// sets times the counts of the AND and the OR of each real set with the next.
func (r *testbed) sets(ctx context.Context) error {
	for _, path := range r.Sets {
		sets, err := testkit.ReadSets(path)
		if err != nil {
			return err
		}
		if len(sets) < 2 {
			return fmt.Errorf("%s has no pair of sets", path)
		}
		_, err = loadSets(ctx, r.volatile, sets)
		if err := errors.Join(err, postSets(ctx, r.server, sets)); err != nil {
			return err
		}
		want := map[string][]int{}
		for i, set := range sets[1:] {
			all := slices.Concat(sets[i].Positions, set.Positions)
			slices.Sort(all)
			union := len(slices.Compact(all))
			want["or"], want["and"] = append(want["or"], union), append(want["and"], len(all)-union)
		}
		for _, op := range []string{"and", "or"} {
			work := fmt.Sprintf("%s, %d counts of an %s", filepath.Base(path), len(sets)-1, strings.ToUpper(op))
			err := r.compareWithRedis(work, 0, func(c *redis.Client) trial {
				return r.timed(nil, func() error {
					for i, count := range want[op] {
						got, err := r.countOf(ctx, c, op, sets[i].Name, sets[i+1].Name)
						if err := expect(got, int64(count), err); err != nil {
							return err
						}
					}
					return nil
				}, nil)
			})
			if err != nil {
				return err
			}
		}
		if err := errors.Join(r.ours.FlushAll(ctx).Err(), r.volatile.FlushAll(ctx).Err()); err != nil {
			return err
		}
	}
	return nil
}
