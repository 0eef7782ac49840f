package importer

import (
	"context"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

var (
	databaseLine = regexp.MustCompile(`(?m)^db(\d+):keys=(\d+),expires=(\d+)`)
	runIDLine    = regexp.MustCompile(`(?m)^run_id:(\w+)`)
)

// A keyCount is the size of a Redis database by its own account.
type keyCount struct {
	keys    int64 // includes expired keys that Redis has not deleted yet
	lasting int64 // the keys without an expiry; all keys if Redis does not tell
}

// A status is what a Redis process says about itself.
type status struct {
	keyCount
	runID          string
	informed       bool  // INFO has told which databases have keys
	otherDatabases []int // those that it shows to have keys
}

// status inspects the process behind the main connection.
func (s *source) status(ctx context.Context) (now status, err error) {
	err = s.onMain(ctx, func(conn *redis.Conn) (err error) {
		now, err = s.inspect(ctx, conn)
		return err
	})
	return now, err
}

// A connection is a single connection to Redis.
type connection interface {
	redis.Cmdable
	Process(context.Context, redis.Cmder) error
}

// inspect returns the status of conn's process, or an error if that process may hold only
// part of the data.
func (s *source) inspect(ctx context.Context, conn connection) (status, error) {
	count, err := conn.DBSize(ctx).Result()
	if err != nil && (!isReply(err) || redis.IsAuthError(err)) {
		return status{}, s.explain(err)
	}
	// Any other failure of DBSIZE comes second, because a Sentinel lacks the command.
	info, roleErr := s.checkRole(ctx, conn)
	if roleErr != nil {
		return status{}, roleErr
	}
	if err != nil {
		return status{}, s.explain(err)
	}

	now := status{keyCount: keyCount{keys: count, lasting: count}, informed: strings.Contains(info, "# Keyspace")}
	if m := runIDLine.FindStringSubmatch(info); m != nil {
		now.runID = m[1]
	}
	for _, m := range databaseLine.FindAllStringSubmatch(info, -1) {
		database, _ := strconv.Atoi(m[1]) // the pattern admits only digits
		if database != s.options.DB {
			now.otherDatabases = append(now.otherDatabases, database)
			continue
		}
		all, _ := strconv.ParseInt(m[2], 10, 64)
		expiring, _ := strconv.ParseInt(m[3], 10, 64)
		now.lasting = all - expiring
	}
	return now, nil
}

// A role is the place of a Redis process among others.
type role struct {
	cluster, sentinel bool
	replica, synced   bool
}

// checkRole refuses all but a standalone primary, and a replica that is in sync with one.
// It returns the text of INFO, which is empty if the user may not run that command.
func (s *source) checkRole(ctx context.Context, conn connection) (info string, err error) {
	var r role
	info, err = conn.Info(ctx).Result()
	switch {
	case err == nil:
		r = role{
			cluster:  strings.Contains(info, "cluster_enabled:1"),
			sentinel: strings.Contains(info, "_mode:sentinel"),
			replica:  strings.Contains(info, "\nrole:slave"),
			synced:   strings.Contains(info, "\nmaster_link_status:up"),
		}
	case isRefusal(err):
		r, err = s.roleWithoutInfo(ctx, conn)
	default:
		err = s.explain(err)
	}
	switch addr := s.client.Options().Addr; {
	case err != nil:
	case r.cluster:
		err = fmt.Errorf("%s is a node of a Redis Cluster, which import cannot read: copy the keys to a standalone Redis first", addr)
	case r.sentinel:
		err = fmt.Errorf("%s is a Redis Sentinel: give --from the address of the Redis that it watches", addr)
	case r.replica && !r.synced:
		err = unavailableError{fmt.Errorf("%s is a replica that is not in sync with its primary, so it may lack keys: wait for it, or import from the primary", addr)}
	}
	return info, err
}

// roleWithoutInfo asks HELLO, which every user may run, and then ROLE about a replica's link.
func (s *source) roleWithoutInfo(ctx context.Context, conn connection) (role, error) {
	addr := s.client.Options().Addr
	hello := redis.NewMapStringInterfaceCmd(ctx, "hello", 2)
	err := conn.Process(ctx, hello)
	if isRefusal(err) {
		return role{}, fmt.Errorf("cannot tell whether %s holds all the keys: allow its user INFO or HELLO (%w)", addr, s.explain(err))
	}
	mode := hello.Val()["mode"]
	r := role{cluster: mode == "cluster", sentinel: mode == "sentinel", replica: hello.Val()["role"] == "replica"}
	if err != nil || r.cluster || !r.replica {
		return r, s.explain(err)
	}

	link := redis.NewSliceCmd(ctx, "role")
	err = conn.Process(ctx, link)
	if isRefusal(err) {
		return r, fmt.Errorf("%s is a replica, and does not tell whether it is in sync: allow its user INFO or ROLE, or import from the primary", addr)
	}
	r.synced = len(link.Val()) > 3 && link.Val()[3] == "connected"
	return r, s.explain(err)
}

// isRefusal reports whether err says that a command is unknown or forbidden.
func isRefusal(err error) bool { return isReply(err) && !isTemporary(err) }
