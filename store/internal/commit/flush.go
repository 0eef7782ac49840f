package commit

// Flush appends one batch on the caller's goroutine, which is an event loop. That saves waking the
// queue's goroutine, and being woken by it. While syncs are slow, Flush leaves the work to that
// goroutine all the same.
//
// Slow is called before the batch does anything that is known to take long. Again is called, from
// any goroutine, if writes are left for another Flush. The queue's goroutine could take those. But
// under steady load each later Flush would then find the log busy, and leave it the next batch too.
func (q *Queue) Flush(slow, again func()) {
	if !q.syncs.quick() {
		q.wakeWorker()
		return
	}
	q.mu.Lock()
	q.again = again
	idle := q.appending.TryLock()
	q.mu.Unlock()
	if !idle {
		return
	}
	q.slow = slow
	q.appendBatch()
	q.slow = nil
	q.endAppending()
	if q.log.Err() != nil {
		q.wakeWorker() // It retries the log.
	}
}

// Leave lets the caller of Flush, if there is one, go on with its other work elsewhere. Call it
// from within Log.Append, before waiting for anything but the sync and before long work.
func (q *Queue) Leave() {
	if q.slow != nil {
		q.slow()
	}
}

// endAppending releases q.appending, and asks for the Flush that has found it held.
func (q *Queue) endAppending() {
	q.mu.Lock()
	q.appending.Unlock()
	again, left := q.again, len(q.waiting) > 0
	q.again = nil
	q.mu.Unlock()
	if again != nil && left {
		again()
	}
}
