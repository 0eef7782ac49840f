package powercut_test

import "slices"

// A state is one moment of a recording: the disk, and what clients have been told.
type state struct {
	disk  disk
	acked []int // for each writer, how many of its requests a reply has shown to be stored
}

func newState() state { return state{disk{newNode(true)}, make([]int, len(newWriters()))} }

func (s state) clone() state { return state{s.disk.clone(), slices.Clone(s.acked)} }

// An event is one step of a recording.
type event interface{ apply(*state) }

// created makes the next node. A separate change gives it a name.
type created struct{ isDir bool }

func (e created) apply(s *state) { s.disk = append(s.disk, newNode(e.isDir)) }

type changed struct {
	node    int
	changes []change
}

func (e changed) apply(s *state) {
	n := s.disk[e.node]
	for _, c := range e.changes {
		c.apply(&n.cached)
	}
	n.unsynced = append(n.unsynced, e.changes...)
}

// synced is the return of a sync. It covers only the changes that were made before its call.
type synced struct {
	node    int
	changes int
	name    string // from the root, with the number of a segment replaced by N
}

func (e synced) apply(s *state) { s.disk[e.node].save(e.changes) }

// replied is the call that sends the last byte of a reply.
type replied struct{ writer, requests int }

func (e replied) apply(s *state) { s.acked[e.writer] = e.requests }

// A recording is what one process did, from its start to its exit.
type recording struct {
	title  string
	start  state
	events []event
}

// stateAt returns the state after the first n events.
func (r recording) stateAt(n int) state {
	s := r.start.clone()
	for _, e := range r.events[:n] {
		e.apply(&s)
	}
	return s
}

// without returns the recording as if it had never synced the file or directory name.
func (r recording) without(name string) recording {
	r.events = slices.Clone(r.events)
	for i, e := range r.events {
		if sync, ok := e.(synced); ok && sync.name == name {
			sync.changes = 0
			r.events[i] = sync
		}
	}
	return r
}
