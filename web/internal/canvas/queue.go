package canvas

import (
	"context"
	"time"

	"github.com/bitfield/bitfield/internal/problem"
)

const maxQueueTime = 10 * time.Second

// A jobQueue bounds how many jobs of one kind run at once, and how many wait.
type jobQueue struct{ running, admitted chan struct{} }

func newJobQueue(running, waiting int) *jobQueue {
	return &jobQueue{make(chan struct{}, running), make(chan struct{}, running+waiting)}
}

// run runs job in its turn, or refuses it if the queue is too long or too slow.
func (q *jobQueue) run(ctx context.Context, job func() error) error {
	select {
	case q.admitted <- struct{}{}:
		defer func() { <-q.admitted }()
	default:
		return busy()
	}
	select {
	case q.running <- struct{}{}:
		defer func() { <-q.running }()
		return job()
	case <-time.After(maxQueueTime):
		return busy()
	case <-ctx.Done():
		return ctx.Err()
	}
}

func busy() error {
	return problem.Errorf(problem.Overloaded, "too many requests of this kind are under way: retry shortly")
}
