package value

import (
	"bytes"
	"slices"

	"github.com/bitfield/bitfield/internal/chunk"
)

// saveStep is the most chunks to store in one transaction. It bounds how long a sync
// of the log can be kept waiting for the disk.
const saveStep = 256

// storeAll stores every piece of the frozen values.
func (p *Pool) storeAll(values []*Value) error {
	var pending []*piece
	var size int
	for _, v := range values {
		for _, pc := range v.allPieces {
			data := pc.data.Load()
			if pc.stored() {
				continue
			}
			pending = append(pending, pc)
			size += len(*data) + 32
			if size >= saveStep*chunk.Size {
				if err := p.storeStep(pending); err != nil {
					return err
				}
				pending, size = pending[:0], 0
			}
		}
	}
	return p.storeStep(pending)
}

// storeStep gives each piece an inline encoding or a loose blob.
func (p *Pool) storeStep(pieces []*piece) error {
	p.saving.Lock()
	defer p.saving.Unlock()
	var large []*piece
	var blobs [][]byte
	var encoded []byte
	seen := map[*piece]bool{}
	for _, pc := range pieces {
		if pc.stored() || seen[pc] {
			continue
		}
		encoded = chunk.Encode(encoded[:0], *pc.data.Load(), int(pc.count))
		if len(encoded) > maxInlineChunk {
			seen[pc] = true
			large, blobs = append(large, pc), append(blobs, bytes.Clone(encoded))
			continue
		}
		p.mu.Lock()
		pc.inline = bytes.Clone(encoded)
		p.markStored(pc, len(encoded))
		p.mu.Unlock()
	}
	if len(large) == 0 {
		return nil
	}
	first, err := p.file.PutBlobs(blobs)
	if err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, pc := range large {
		p.assignBlob(&pc.location, first+uint64(i))
		p.markStored(pc, len(blobs[i]))
	}
	return nil
}

// assignBlob records that a page or piece has been stored in a loose blob.
func (p *Pool) assignBlob(loc *location, blob uint64) {
	loc.blob, loc.loose = blob, true
	if loc.retired {
		p.retired = append(p.retired, blob)
	}
}

func (p *Pool) markStored(pc *piece, size int) {
	pc.size.Store(int32(size))
	if !pc.retired {
		p.dirty.remove(pc)
	}
	if pc.retired || pc.inline != nil {
		pc.data.Store(nil)
	} else {
		p.clean.push(pc)
	}
}

// Saver stores the frozen values of one checkpoint. After an error, Save may
// be called again.
type Saver struct {
	pool *Pool
	// Adopted and Released are the blobs that the checkpoint starts and stops
	// referring to.
	Adopted, Released []uint64
}

// NewSaver starts a checkpoint. Call it at the moment at which the changed
// values are frozen, and not before the previous checkpoint has committed.
func (p *Pool) NewSaver() *Saver {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &Saver{pool: p, Released: p.retired}
	p.retired = nil
	return s
}

// Save stores the chunks and pages of values, and returns the encoded index of each
// value. The index of a nil value is nil.
func (s *Saver) Save(values []*Value) ([][]byte, error) {
	present := slices.DeleteFunc(slices.Clone(values), func(v *Value) bool { return v == nil })
	if err := s.pool.storeAll(present); err != nil {
		return nil, err
	}
	if err := s.storePages(present); err != nil {
		return nil, err
	}
	indexes := make([][]byte, len(values))
	for i, v := range values {
		if v != nil {
			indexes[i] = v.encode()
		}
	}
	return indexes, nil
}

// storePages gives a blob to each changed page that is too large to inline.
func (s *Saver) storePages(values []*Value) error {
	var large []*page
	var blobs [][]byte
	var size int
	flush := func() error {
		first, err := s.pool.file.PutBlobs(blobs)
		if err != nil {
			return err
		}
		s.pool.mu.Lock()
		defer s.pool.mu.Unlock()
		for i, pg := range large {
			s.pool.assignBlob(&pg.location, first+uint64(i))
			s.adopt(&pg.location)
		}
		large, blobs, size = nil, nil, 0
		return nil
	}
	var encoded []byte
	for _, v := range values {
		for _, pg := range v.pages {
			if pg == nil || pg.blob != 0 {
				continue
			}
			s.adoptPieces(pg)
			encoded = pg.encode(encoded[:0])
			if len(encoded) <= maxInlinePage {
				continue
			}
			large, blobs = append(large, pg), append(blobs, bytes.Clone(encoded))
			size += len(encoded)
			if size >= saveStep*chunk.Size {
				if err := flush(); err != nil {
					return err
				}
			}
		}
	}
	if size == 0 {
		return nil
	}
	return flush()
}

func (s *Saver) adoptPieces(pg *page) {
	s.pool.mu.Lock()
	defer s.pool.mu.Unlock()
	for _, pc := range pg.pieces {
		if pc != nil {
			s.adopt(&pc.location)
		}
	}
}

func (s *Saver) adopt(loc *location) {
	if loc.loose {
		loc.loose = false
		s.Adopted = append(s.Adopted, loc.blob)
	}
}

// Committed tells the pool that the checkpoint is on disk.
func (s *Saver) Committed() {
	s.pool.mu.Lock()
	defer s.pool.mu.Unlock()
	s.pool.garbage = slices.Concat(s.pool.garbage, s.Released)
}
