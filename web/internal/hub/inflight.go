package hub

import (
	"container/list"
	"context"
	"sync"
)

// smallFrame is the size up to which a frame is written without being counted in
// inFlightFrames.
const smallFrame = 8 << 10

// inFlightFrames bounds the memory of the frames that are being written. A stalled
// socket keeps its frame alive after the ring has dropped it, and each socket could
// keep a different one. Past the limit, the writes that began first are cancelled.
type inFlightFrames struct {
	limit int

	mu     sync.Mutex // guards the rest, and each entry's writers and element
	bytes  int
	frames map[*frame]*inFlightFrame
	order  list.List // of *inFlightFrame, oldest first
}

// An inFlightFrame is the entry that all sockets which are writing one frame share.
type inFlightFrame struct {
	ctx     context.Context // ends when the writes must give up
	cancel  context.CancelFunc
	frame   *frame
	writers int
	element *list.Element // its place in order, or nil once it has been removed
}

// acquire records a write of f. Release the entry when the write has returned.
func (s *inFlightFrames) acquire(f *frame) *inFlightFrame {
	s.mu.Lock()
	defer s.mu.Unlock()
	entry := s.frames[f]
	if entry == nil {
		for s.order.Len() > 0 && s.bytes+f.size() > s.limit {
			s.end(s.order.Front().Value.(*inFlightFrame))
		}
		entry = &inFlightFrame{frame: f}
		entry.ctx, entry.cancel = context.WithCancel(context.Background())
		entry.element = s.order.PushBack(entry)
		s.frames[f] = entry
		s.bytes += f.size()
	}
	entry.writers++
	return entry
}

func (s *inFlightFrames) release(entry *inFlightFrame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	entry.writers--
	if entry.writers == 0 && entry.element != nil {
		s.end(entry)
	}
}

func (s *inFlightFrames) end(entry *inFlightFrame) {
	entry.cancel()
	s.order.Remove(entry.element)
	entry.element = nil
	delete(s.frames, entry.frame)
	s.bytes -= entry.frame.size()
}
