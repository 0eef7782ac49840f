package importer

import (
	"context"
	"fmt"

	"github.com/dustin/go-humanize"
)

// maxListings bounds the listings of a Redis that keeps getting new keys.
const maxListings = 4

// copyAndReconcile copies the keys that match pattern, and lists them again until it finds
// no new one. It fails unless Redis has listed as many keys as it counts.
//
// Redis may be written to meanwhile, so a listing is held to the lower of the counts
// before and after it, and the keys of earlier listings count too.
func (im *importer) copyAndReconcile(ctx context.Context, pattern string, start keyCount) error {
	var (
		found                 int
		listed, expected      keyCount
		allListed, allLasting bool
	)
	for n, before := 0, start; n < maxListings && (found > 0 || !allListed); n++ {
		var err error
		found, err = im.copyNew(ctx, pattern)
		if err == nil && pattern != allKeys && !allListed {
			err = im.countAll(ctx)
		}
		if err != nil {
			return err
		}
		after, err := im.sourceCount(ctx)
		if err != nil {
			return err
		}
		listed, expected = im.listed.count(), keyCount{min(before.keys, after.keys), min(before.lasting, after.lasting)}
		allListed = allListed || listed.keys >= expected.keys
		allLasting = allLasting || listed.lasting >= expected.lasting
		before = after
	}

	r := im.report
	if !allListed {
		shortfall := fmt.Sprintf("Redis counts %s but listed only %s", keys(int(expected.keys)), humanize.Comma(listed.keys))
		if !allLasting {
			return fmt.Errorf("%s: import from the primary itself, not through a proxy, or allow its user INFO if keys expire", shortfall)
		}
		// SCAN hides the expired keys that a replica or a paused primary cannot delete.
		r.doubt(shortfall + ". The others have an expiry, and have probably expired.")
	}
	if found > 0 {
		r.doubt("Redis kept getting new keys, so the newest may be missing. Stop its writes, and import again.")
	}
	if vanished := int64(r.vanished); listed.keys-vanished < start.keys && listed.lasting-vanished < start.lasting {
		r.doubt(fmt.Sprintf("Redis had %s at the start, but not all were still there to be copied.", keys(int(start.keys))))
	}
	return nil
}

// countAll lists every key without copying it, because Redis cannot count by a pattern.
func (im *importer) countAll(ctx context.Context) error {
	return im.source.list(ctx, allKeys, func(page []string) error {
		return retry(ctx, func() error {
			expiring, err := im.source.haveExpiry(ctx, page)
			for i := range expiring {
				im.listed.add(page[i], expiring[i])
			}
			return err
		})
	})
}

func (im *importer) sourceCount(ctx context.Context) (keyCount, error) {
	var now status
	err := retry(ctx, func() (err error) {
		now, err = im.source.status(ctx)
		return err
	})
	if err == nil {
		im.otherDatabases = now.otherDatabases
	}
	return now.keyCount, err
}
