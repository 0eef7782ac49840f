package importer

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"
)

func init() { logging.Disable() } // go-redis would log the errors that it also returns

// source is the Redis database that is being copied. It is only ever read.
//
// One address may lead to several processes, through a restart, a failover or a load
// balancer, but one connection leads to one. So all that decides which keys exist goes
// through the main connection. The client's pool serves only to stream large values.
type source struct {
	client  *redis.Client
	options redis.Options // as they were before the client filled in its defaults
	named   bool          // its database was chosen, and is not just the default

	mu      sync.Mutex  // guards the rest, and is held while main is in use
	main    *redis.Conn // nil until it is needed, and after a failure
	runID   string      // of main's process; empty if Redis does not tell
	process int         // grows whenever main may have reached another process
	keys    int64       // the latest count on main
}

// An unavailableError is a failure that may end by itself, as during a restart of Redis.
type unavailableError struct{ error }

// A finalError is a failure that another attempt would hide or repeat.
type finalError struct{ error }

// openSource does not connect. Its errors never quote the URL, which may hold a password.
func openSource(text string) (*source, error) {
	u, err := url.Parse(text)
	// An "@" past the host shows that part of a password was taken for the host.
	if err != nil || u.Scheme != "redis" && u.Scheme != "rediss" || u.Opaque != "" || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
		return nil, errors.New("--from must be like redis://[[USER]:PASSWORD@]HOST[:PORT][/DB], or rediss:// for TLS, with any punctuation in the password percent-encoded")
	}
	options, err := redis.ParseURL(text)
	if err != nil {
		return nil, errors.New("--from has a path that is not a database number, or an unknown or invalid option")
	}
	options.Protocol = 2
	options.PoolSize = workers + 1
	options.MaxRetries = -1 // a new connection would have lost its WATCH, or its cursor
	options.DialerRetries = 1
	options.DisableIdentity = true
	options.ContextTimeoutEnabled = true
	options.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	if options.ReadTimeout == 0 {
		options.ReadTimeout = time.Minute
	}
	return newSource(*options, strings.Trim(u.Path, "/") != "" || u.Query().Has("db")), nil
}

func newSource(options redis.Options, named bool) *source {
	s := &source{options: options, named: named}
	s.client = redis.NewClient(&options)
	return s
}

func (s *source) close() {
	s.disconnect()
	_ = s.client.Close()
}

func (s *source) disconnect() {
	if s.main != nil {
		_ = s.main.Close()
		s.main = nil
	}
}

// onMain calls use with the main connection, which it opens if there is none.
func (s *source) onMain(ctx context.Context, use func(*redis.Conn) error) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.main == nil {
		err = s.connect(ctx)
	}
	if err == nil {
		err = use(s.main)
	}
	if err != nil && !errors.Is(err, errChanged) {
		s.disconnect()
	}
	return err
}

// connect opens the main connection. It refuses a new process that has fewer keys than
// the one before, since the missing keys would otherwise pass for deleted ones.
func (s *source) connect(ctx context.Context) error {
	s.main = s.client.EphemeralConn()
	now, err := s.inspect(ctx, s.main)
	if err != nil {
		return err
	}
	if now.runID == "" || now.runID != s.runID {
		if now.keys < s.keys {
			return finalError{fmt.Errorf("the Redis at %s had %s before the connection broke, and has %s now: check that it lost none, and run the import again",
				s.client.Options().Addr, keys(int(s.keys)), keys(int(now.keys)))}
		}
		s.process++
	}
	s.runID, s.keys = now.runID, now.keys
	return nil
}

// explain rewords err to name Redis as its cause. It returns nil for nil.
func (s *source) explain(err error) error {
	if err == nil {
		return nil
	}
	options, text := s.client.Options(), err.Error()
	// Redis repeats the arguments of a command that it does not know, even those of AUTH.
	text, _, _ = strings.Cut(text, ", with args beginning with")
	if redis.IsAuthError(err) {
		return fmt.Errorf("the Redis at %s refused the login: check the user and password in --from (%s)", options.Addr, text)
	}
	if !isReply(err) {
		return unavailableError{fmt.Errorf("no answer from a Redis at %s (check --from, and whether it needs rediss://): %s", options.Addr, text)}
	}
	explained := fmt.Errorf("the Redis at %s answered %q", options.Addr, text)
	if isTemporary(err) {
		return unavailableError{explained}
	}
	return explained
}

// isReply reports whether err is an error reply of Redis.
func isReply(err error) bool {
	_, ok := errors.AsType[redis.Error](err)
	return ok
}

// isTemporary reports whether err is the reply of a Redis that is loading its data, has
// lost its primary, or is running a long script.
func isTemporary(err error) bool {
	return slices.ContainsFunc([]string{"LOADING ", "MASTERDOWN ", "BUSY "}, func(code string) bool { return redis.HasErrorPrefix(err, code) })
}
