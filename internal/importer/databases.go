package importer

import (
	"context"
	"fmt"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/remote"
	"github.com/bitfield/bitfield/store"
)

// openOthers returns a checked importer for each further database of first's Redis that has
// keys, and that the server has too. All are checked before any is copied, so that a restart
// which loses a database's keys does not pass for their deletion. Close them even after an error.
func openOthers(ctx context.Context, first *importer, to *remote.Client) (others []*importer, err error) {
	var usable []int
	err = retry(ctx, func() (err error) {
		usable, err = first.source.usableDatabases(ctx, first.start, first.report)
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, database := range usable {
		im := newImporter(first.source.inDatabase(database), to.InDatabase(database), first.report)
		others = append(others, im)
		if err := im.check(ctx); err != nil {
			return others, err
		}
	}
	return others, nil
}

// usableDatabases returns the databases from 1 to 15 that have keys, and that the user may
// select. The report is told if there may be others which INFO does not show.
func (s *source) usableDatabases(ctx context.Context, start status, report *Report) (usable []int, err error) {
	conn := s.client.EphemeralConn() // Selecting would spoil any other connection.
	defer conn.Close()
	for database := 1; database < store.Databases; database++ {
		if start.informed && !slices.Contains(start.otherDatabases, database) {
			continue
		}
		err := conn.Select(ctx, database).Err()
		if isRefusal(err) {
			report.selectRefused = !redis.HasErrorPrefix(err, "DB index")
			return usable, nil
		}
		var count int64
		if err == nil {
			count, err = conn.DBSize(ctx).Result()
		}
		if err != nil {
			return nil, s.explain(err)
		}
		if count > 0 {
			usable = append(usable, database)
		}
	}
	if !start.informed && conn.Select(ctx, store.Databases).Err() == nil {
		report.notes = append(report.notes, fmt.Sprintf("Redis has databases past %d, which were not read. Allow its user INFO to learn whether they hold keys.", store.Databases-1))
	}
	return usable, nil
}

// inDatabase returns a source for another database of the same Redis.
func (s *source) inDatabase(database int) *source {
	options := s.options
	options.DB = database
	return newSource(options, true)
}

// noteUnread tells the report which databases have keys and were not read.
func noteUnread(importers []*importer, everyDatabase bool) {
	latest := importers[len(importers)-1]
	r := latest.report
	r.unread = slices.DeleteFunc(latest.otherDatabases, func(database int) bool {
		return slices.ContainsFunc(importers, func(im *importer) bool { return im.source.options.DB == database })
	})
	if !everyDatabase {
		return
	}
	if r.selectRefused {
		r.notes = append(r.notes, "Redis refused SELECT, so only database 0 was read.")
	} else if slices.ContainsFunc(r.unread, func(database int) bool { return database < store.Databases }) {
		r.doubts = append(r.doubts, "A database got its first keys during the import. Stop the writes, and import again.")
	}
	if slices.ContainsFunc(r.unread, func(database int) bool { return database >= store.Databases }) {
		r.notes = append(r.notes, fmt.Sprintf("The server's last database is %d. To copy a later one, end --from with its number, and --url with /db/N.", store.Databases-1))
	}
}
