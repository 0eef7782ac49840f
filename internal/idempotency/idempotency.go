package idempotency

import (
	"context"
	"crypto/sha256"
	"fmt"
	"hash"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/bitfield/bitfield/internal/dbprefix"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const (
	maxKeyLength = 255
	retention    = 24 * time.Hour
)

// An attempt is a request with an Idempotency-Key.
type attempt struct {
	key     store.Key
	request hash.Hash // the hash of its method and target, and of as much of its body as has been read
	body    hashedBody
	reply   http.Header
}

type attemptKey struct{}

// Prepare returns r, made ready for [Do], [Remember] and [Recall] if it has an
// Idempotency-Key. The same key in another scope is another key, and only the scope
// tells databases apart. Read the body to its end before calling those functions,
// because the body is part of the request's identity.
func Prepare(w http.ResponseWriter, r *http.Request, scope string) (*http.Request, error) {
	keys := r.Header["Idempotency-Key"]
	if keys == nil {
		return r, nil
	}
	key := strings.TrimSuffix(strings.TrimPrefix(keys[0], `"`), `"`) // the header's standard form has quotes
	if len(keys) > 1 || key == "" || len(key) > maxKeyLength {
		return r, problem.Errorf(problem.InvalidRequest, "send one Idempotency-Key of 1 to %d bytes, such as a UUID", maxKeyLength)
	}
	name := sha256.Sum256(fmt.Appendf(nil, "%q %q", scope, key))
	a := &attempt{key: store.PrivateKey("once/" + string(name[:16])), request: sha256.New(), reply: w.Header()}
	_, _ = fmt.Fprintf(a.request, "%s %q %q ", r.Method, dbprefix.Strip(r.URL.EscapedPath()), r.URL.RawQuery)
	r = r.WithContext(context.WithValue(r.Context(), attemptKey{}, a))
	a.body = hashedBody{r.Body, a.request}
	r.Body = &a.body
	return r, nil
}

// A hashedBody writes what is read of it to a hash.
type hashedBody struct {
	io.ReadCloser
	hash io.Writer
}

func (b *hashedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	_, _ = b.hash.Write(p[:n]) // a hash never fails
	return n, err
}

// HashContent returns a reader of content, which is decoded from the body of ctx's request. The
// content then takes the place of the body in that request's identity. Call HashContent before any
// of the body is read.
func HashContent(ctx context.Context, content io.Reader) io.Reader {
	a := attemptOf(ctx)
	if a == nil {
		return content
	}
	a.body.hash = io.Discard
	return io.TeeReader(content, a.request)
}

func attemptOf(ctx context.Context) *attempt {
	a, _ := ctx.Value(attemptKey{}).(*attempt)
	return a
}

// HasKey reports whether ctx belongs to a prepared request that has an
// Idempotency-Key.
func HasKey(ctx context.Context) bool { return attemptOf(ctx) != nil }

func (a *attempt) digest() []byte { return a.request.Sum(nil)[:16] }

func (a *attempt) once(memo []byte, commands []store.Command) *store.Once {
	return &store.Once{Key: a.key, Request: a.digest(), Retention: retention.Milliseconds(), Commands: commands, Memo: memo}
}

func (a *attempt) markReplayed(repeated bool) {
	if repeated {
		a.reply.Set("Idempotency-Replayed", "true")
	}
}

// Do runs commands as st.Do does. Use it for a request whose commands depend only on
// the request's text. If they write and the request is a repeat, they do not run, and
// get the outputs of the first run instead.
func Do(ctx context.Context, st *store.Store, commands ...store.Command) error {
	if !HasKey(ctx) || !store.Writes(commands...) {
		return st.Do(ctx, commands...)
	}
	_, err := Remember(ctx, st, nil, commands...)
	return err
}

// Remember is [Do] for a request whose commands may differ on a repeat. It also stores
// memo, which [Recall] returns so that the caller can make the same reply again.
func Remember(ctx context.Context, st *store.Store, memo []byte, commands ...store.Command) (repeated bool, err error) {
	a := attemptOf(ctx)
	if a == nil {
		return false, st.Do(ctx, commands...)
	}
	once := a.once(memo, commands)
	err = st.Do(ctx, once)
	a.markReplayed(once.Repeated)
	return once.Repeated, err
}

// Recall returns what Remember kept, or nil if the request is no repeat.
func Recall(ctx context.Context, st *store.Store) (*store.Recall, error) {
	a := attemptOf(ctx)
	if a == nil {
		return nil, nil
	}
	recall := &store.Recall{Key: a.key, Request: a.digest()}
	if err := st.Do(ctx, recall); err != nil || !recall.Found {
		return nil, err
	}
	a.markReplayed(true)
	return recall, nil
}

// Update is st.Update for a request that has an Idempotency-Key. It keeps the memo that fn returns,
// in the same step as fn's writes. A repeat gets that memo, and fn is not called.
func Update(ctx context.Context, st *store.Store, fn func(*store.Tx) ([]byte, error)) (memo []byte, repeated bool, err error) {
	a := attemptOf(ctx)
	err = st.Update(ctx, func(tx *store.Tx) error {
		recall := &store.Recall{Key: a.key, Request: a.digest()}
		err := tx.Do(recall)
		memo, repeated = recall.Memo, recall.Found
		if err != nil || repeated {
			return err
		}
		memo, err = fn(tx)
		if err != nil {
			return err
		}
		return tx.Do(a.once(memo, nil))
	})
	a.markReplayed(repeated && err == nil)
	return memo, repeated, err
}
