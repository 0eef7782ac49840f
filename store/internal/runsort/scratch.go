package runsort

import (
	"bufio"
	"container/heap"
	"encoding/binary"
	"errors"
	"io"
	"os"
)

// A scratchFile holds sorted batches, one after another. A run is its distance from the end of the
// previous one, doubled, with the lowest bit set if its length follows. Both are varints.
type scratchFile struct {
	file    *os.File
	size    int64
	batches []*batchReader
}

const (
	writeBuffer = 64 << 10
	readBuffer  = 8 << 10
)

// writeBatch moves the batch to the scratch file.
func (s *Sorter) writeBatch() (err error) {
	f, memory := &s.scratch, int64(readBuffer)
	if f.file == nil {
		f.file, err = s.CreateFile()
		if err != nil {
			return s.Classify(err)
		}
		memory += writeBuffer
	}
	if err := s.Reserve(memory); err != nil {
		return err
	}
	runs := Union(s.batch)
	b := &batchReader{start: f.size, left: len(runs)}
	buf := make([]byte, 0, writeBuffer)
	var previous int64
	for i, r := range runs {
		buf, previous = appendRun(buf, previous, r), r.Last
		b.sum = addToSum(b.sum, r)
		if i+1 < len(runs) && len(buf)+2*binary.MaxVarintLen64 <= cap(buf) {
			continue
		}
		if err := s.CheckFile(f.size + int64(len(buf))); err != nil {
			return err
		}
		if _, err := f.file.Write(buf); err != nil {
			return s.Classify(err)
		}
		f.size, buf = f.size+int64(len(buf)), buf[:0]
	}
	b.end = f.size
	f.batches, s.batch = append(f.batches, b), s.batch[:0]
	return nil
}

func appendRun(b []byte, previous int64, r Run) []byte {
	distance := uint64(r.First-previous) << 1
	if r.First == r.Last {
		return binary.AppendUvarint(b, distance)
	}
	return binary.AppendUvarint(binary.AppendUvarint(b, distance|1), uint64(r.Last-r.First))
}

// addToSum extends a checksum of runs.
func addToSum(sum uint64, r Run) uint64 {
	const prime = 0x9E3779B97F4A7C15
	return (sum+uint64(r.First))*prime + uint64(r.Last-r.First)
}

// A batchReader reads one batch back.
type batchReader struct {
	start, end int64
	left       int    // runs
	sum        uint64 // of them all, as they were written

	in      *bufio.Reader
	run     Run
	readSum uint64
}

// next reads a run, and reports whether there was one.
func (b *batchReader) next() (bool, error) {
	if b.left == 0 && b.readSum != b.sum {
		return false, errChanged
	}
	if b.left == 0 {
		return false, nil
	}
	distance, err := binary.ReadUvarint(b.in)
	var more uint64
	if err == nil && distance&1 == 1 {
		more, err = binary.ReadUvarint(b.in)
	}
	first := b.run.Last + int64(distance>>1)
	if err == nil && (first < b.run.Last || first+int64(more) < first) {
		err = errChanged
	}
	b.run, b.left = Run{first, first + int64(more)}, b.left-1
	b.readSum = addToSum(b.readSum, b.run)
	return true, err
}

// A section reads a part of the scratch file once, and frees what it has read.
type section struct {
	sorter         *Sorter
	freed, at, end int64
}

func (s *section) Read(p []byte) (int, error) {
	const freeStep = 256 << 10
	file := s.sorter.scratch.file
	n, err := io.NewSectionReader(file, s.at, s.end-s.at).Read(p)
	s.at += int64(n)
	if s.at-s.freed >= freeStep {
		_ = s.sorter.FreePart(file, s.freed, s.at-s.freed) // If this fails, Close frees it.
		s.freed = s.at
	}
	return n, err
}

var errChanged = errors.New("a scratch file did not read back as it was written")

// merge visits the union of the batches.
func (s *Sorter) merge(visit func(Run) error) error {
	var readers batchHeap
	for _, b := range s.scratch.batches {
		b.in = bufio.NewReaderSize(&section{sorter: s, freed: b.start, at: b.start, end: b.end}, readBuffer)
		more, err := b.next()
		if err != nil {
			return s.Classify(err)
		}
		if more {
			heap.Push(&readers, b)
		}
	}
	pending := readers[0].run
	for len(readers) > 0 {
		if r := readers[0].run; !pending.absorb(r) {
			if err := visit(pending); err != nil {
				return err
			}
			pending = r
		}
		switch more, err := readers[0].next(); {
		case err != nil:
			return s.Classify(err)
		case more:
			heap.Fix(&readers, 0)
		default:
			heap.Pop(&readers)
		}
	}
	return visit(pending)
}

// A batchHeap has the reader with the lowest run first.
type batchHeap []*batchReader

func (h batchHeap) Len() int           { return len(h) }
func (h batchHeap) Less(i, j int) bool { return h[i].run.First < h[j].run.First }
func (h batchHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *batchHeap) Push(b any)        { *h = append(*h, b.(*batchReader)) }

func (h *batchHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
