package store

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A lock lapses after its lease, in case its node has died. The lease counts from the grant.
	minLease = time.Second
	maxLease = minLease + 2*maxTxTime

	// slowLease is the lease from which a lock is slow. Its function takes over 25 ms.
	slowLease = minLease + 50*time.Millisecond

	// maxLockedKeys is the most keys that a lock names. With more, it covers every key.
	maxLockedKeys = 4096
)

// keyLocks keep a transaction from losing to the writers of a busy key time after time.
//
// A transaction that meets a conflict requests a lock as it is applied, so every node learns of
// the lock, and in the same order. Each node then holds its own writes to those keys back from the
// log. A write waits only for the locks that it finds, so it cannot starve either. The deletion of
// an expired key waits too, and with it any read that has found the key expired.
//
// The locks are advisory: no command's outcome depends on them, and they are not stored. A write
// that gets past one only causes another conflict.
type keyLocks struct {
	count atomic.Int32 // of queue

	mu    sync.Mutex // guards the rest
	queue []*keyLock // in the order of their requests
	open  bool       // see start
}

type keyLock struct {
	id      uint64
	keys    map[Key]bool // nil means all
	lease   time.Duration
	granted chan struct{} // closed once no earlier lock overlaps it
	lapse   *time.Timer   // nil until then
	waiting []*write
}

func (lock *keyLock) slow() bool { return lock.lease >= slowLease }

// errSlowLock refuses to wait for a slow lock.
var errSlowLock = errors.New("a slow transaction has locked the keys")

// A lockRule says how the writes of a context treat locks. Without one they wait.
type lockRule uint8

const (
	passLocks       lockRule = iota + 1
	refuseSlowLocks          // they get errSlowLock instead of waiting for such a lock
)

type lockRuleKey struct{}

func withLockRule(rule lockRule) context.Context {
	return context.WithValue(context.Background(), lockRuleKey{}, rule)
}

// start lets transactions request locks. Those in a replayed log have no owner any more.
func (l *keyLocks) start() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open = true
}

// stop releases all locks, and refuses further ones.
func (l *keyLocks) stop() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open = false
	for len(l.queue) > 0 {
		l.remove(0)
	}
}

func (l *keyLocks) index(id uint64) int {
	return slices.IndexFunc(l.queue, func(lock *keyLock) bool { return lock.id == id })
}

// request queues a lock on the keys that t has used. If t has one already, that keeps its place,
// gains those keys and is renewed.
func (l *keyLocks) request(t *transaction) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.open {
		return
	}
	i := l.index(t.lock)
	if i < 0 {
		i = len(l.queue)
		l.queue = append(l.queue, &keyLock{id: t.lock, keys: map[Key]bool{}, granted: make(chan struct{})})
		l.count.Add(1)
	}
	lock := l.queue[i]
	if t.lockAll || len(t.lists) > 0 {
		lock.keys = nil
	}
	for i := 0; i < len(t.reads) && lock.keys != nil; i++ {
		lock.keys[t.reads[i].key] = true
		if len(lock.keys) > maxLockedKeys {
			lock.keys = nil
		}
	}
	lock.lease = time.Duration(min(max(t.lease, 0), maxLease.Milliseconds())) * time.Millisecond
	if lock.lapse != nil {
		lock.lapse.Reset(lock.lease)
	}
	l.grant()
}

// release ends a lock, if there is one with that id.
func (l *keyLocks) release(id uint64) {
	if l.count.Load() == 0 {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := l.index(id); i >= 0 {
		l.remove(i)
		l.grant()
	}
}

// remove takes a lock out of the queue, and sends the writes that waited for it on to the log.
func (l *keyLocks) remove(i int) {
	lock := l.queue[i]
	l.queue = slices.Delete(l.queue, i, i+1)
	l.count.Add(-1)
	if lock.lapse != nil {
		lock.lapse.Stop()
	} else {
		close(lock.granted)
	}
	for _, w := range lock.waiting {
		if err := w.store.queue.Submit(&w.queued); err != nil {
			go w.Done(err)
		}
	}
}

func (l *keyLocks) grant() {
	for i, lock := range l.queue {
		if lock.lapse == nil && !slices.ContainsFunc(l.queue[:i], lock.overlaps) {
			close(lock.granted)
			lock.lapse = time.AfterFunc(lock.lease, func() { l.release(lock.id) })
		}
	}
}

// await returns once a lock has been granted, or is gone. With refuseSlow, it returns errSlowLock
// instead of waiting behind a slow lock.
func (l *keyLocks) await(id uint64, refuseSlow bool) error {
	l.mu.Lock()
	i := l.index(id)
	if i < 0 {
		l.mu.Unlock()
		return nil
	}
	lock := l.queue[i]
	behindSlow := slices.ContainsFunc(l.queue[:i], func(other *keyLock) bool { return other.slow() && other.overlaps(lock) })
	l.mu.Unlock()
	if refuseSlow && behindSlow {
		return errSlowLock
	}
	<-lock.granted
	return nil
}

// holdBack reports whether a lock keeps w from the log. It has then either ended w, or will submit
// it again.
func (l *keyLocks) holdBack(w *write) bool {
	if l.count.Load() == 0 || w.waited || w.queued.ReadOnly {
		return false
	}
	rule, _ := w.ctx.Value(lockRuleKey{}).(lockRule)
	if rule == passLocks {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	var last *keyLock
	var slow bool
	for _, lock := range l.queue {
		if lock.blocks(w.commands) {
			last, slow = lock, slow || lock.slow()
		}
	}
	switch {
	case last == nil:
		return false
	case slow && rule == refuseSlowLocks:
		w.Done(errSlowLock)
	default:
		w.waited, w.tiny = true, false // Its keys may grow meanwhile.
		last.waiting = append(last.waiting, w)
	}
	return true
}

// blocks also counts the keys that commands only read, since they might find one expired.
func (lock *keyLock) blocks(commands []Command) (blocks bool) {
	visitKeys(commands, func(use keyUse) {
		blocks = blocks || use.prefix || lock.keys == nil || lock.keys[use.key]
	})
	return blocks
}

func (lock *keyLock) overlaps(other *keyLock) bool {
	if lock.keys == nil || other.keys == nil {
		return true
	}
	for key := range lock.keys {
		if other.keys[key] {
			return true
		}
	}
	return false
}
