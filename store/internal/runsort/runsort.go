package runsort

import (
	"cmp"
	"os"
	"slices"
)

// Run is the positions from First to Last, both included. Neither is negative.
type Run struct{ First, Last int64 }

// Union returns the same positions as ascending runs with gaps between them. It takes the slice
// over. A run that ends before it starts is empty.
func Union(runs []Run) []Run {
	slices.SortFunc(runs, func(a, b Run) int { return cmp.Compare(a.First, b.First) })
	joined := runs[:0]
	for _, r := range runs {
		if r.First <= r.Last && (len(joined) == 0 || !joined[len(joined)-1].absorb(r)) {
			joined = append(joined, r)
		}
	}
	return joined
}

// absorb extends r to cover next, and reports whether next starts within r or just after it.
func (r *Run) absorb(next Run) bool {
	if next.First < r.First || next.First-1 > r.Last {
		return false
	}
	r.Last = max(r.Last, next.Last)
	return true
}

const (
	runMemory = 16
	minBatch  = 256
	maxBatch  = 512 << 10
)

// Resources are what a Sorter needs from its caller. It returns their errors as they are.
type Resources struct {
	Reserve    func(bytes int64) error                     // counts more memory, which the Sorter holds until Close
	CreateFile func() (*os.File, error)                    // makes a scratch file
	CheckFile  func(bytes int64) error                     // allows that file to reach a size
	FreePart   func(f *os.File, offset, bytes int64) error // gives a part of it back to the disk, if it can
	Classify   func(error) error                           // explains an error of that file
}

// Sorter collects runs, and gives back their union.
type Sorter struct {
	Resources
	batch   []Run
	most    int // runs in a batch
	scratch scratchFile
}

// NewSorter returns an empty Sorter. Close it after use.
func NewSorter(r Resources) *Sorter { return &Sorter{Resources: r, most: maxBatch} }

// Add adds a run that is not empty.
func (s *Sorter) Add(r Run) error {
	if n := len(s.batch); n > 0 && s.batch[n-1].absorb(r) {
		return nil
	}
	if len(s.batch) == cap(s.batch) {
		if err := s.makeRoom(); err != nil {
			return err
		}
	}
	s.batch = append(s.batch, r)
	return nil
}

func (s *Sorter) makeRoom() error {
	size := min(max(2*cap(s.batch), minBatch), s.most)
	if size == cap(s.batch) {
		return s.writeBatch()
	}
	if err := s.Reserve(int64(size-cap(s.batch)) * runMemory); err != nil {
		return err
	}
	s.batch = append(make([]Run, 0, size), s.batch...)
	return nil
}

// Each visits the union in ascending runs with gaps between them. Nothing can be added afterwards.
func (s *Sorter) Each(visit func(Run) error) error {
	if s.scratch.file == nil {
		for _, r := range Union(s.batch) {
			if err := visit(r); err != nil {
				return err
			}
		}
		return nil
	}
	if err := s.writeBatch(); err != nil {
		return err
	}
	s.batch = nil
	return s.merge(visit)
}

// Close deletes the scratch file.
func (s *Sorter) Close() {
	if f := s.scratch.file; f != nil {
		_, _ = f.Close(), os.Remove(f.Name()) // If it stays, the next start removes it.
	}
}
