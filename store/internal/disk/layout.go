package disk

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	bolt "go.etcd.io/bbolt"
)

// bbolt trusts the lengths and page numbers in its pages, and no checksum covers them. A
// damaged one can make it allocate gigabytes, recurse without end, or overwrite a page that
// is in use. Its own check trusts them too, so this file reads the pages itself.
//
//	page:           id:u64 kind:u16 count:u16 overflow:u32, elements, then keys and values
//	branch element: position:u32 keySize:u32 child:u64
//	leaf element:   isBucket:u32 position:u32 keySize:u32 valueSize:u32
//	bucket:         root:u64 sequence:u64, then a leaf page if root is 0
//	freelist:       a page whose elements are page numbers
const (
	pageHeaderSize   = 16
	elementSize      = 16
	bucketHeaderSize = 16
	freelistInMeta   = 48 // where a meta page has the number of the freelist's page

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10

	noFreelist    = 1<<64 - 1
	longFreelist  = 0xFFFF  // as a count, this means that the first element is the count
	pagesAtOpen   = 8192    // bounds the time that a start spends on the layout
	maxBucketPage = 1 << 20 // bounds what is read of a page of buckets, which really has a few KiB
)

var native = binary.NativeEndian

// errUnsafe marks damage that could bring the process down even if it only reads.
var errUnsafe = errors.New("the file is unsafe to read")

// A layoutCheck walks the pages of one transaction, level by level from the top.
type layoutCheck struct {
	file     *os.File
	pageSize uint64
	claimed  []bool // for each page, whether something has referred to it
	queue    []treePage
	room     int // how many more pages may be queued
	buf      []byte
}

func newLayoutCheck(tx *bolt.Tx, file *os.File, limit int) *layoutCheck {
	size := uint64(tx.DB().Info().PageSize)
	return &layoutCheck{file: file, pageSize: size, room: limit, claimed: make([]bool, uint64(tx.Size())/size)}
}

type treePage struct {
	id     uint64
	bucket string // empty in the top tree, whose values are the buckets
}

// hasBuckets reports whether the values in a tree are buckets.
func hasBuckets(bucket string) bool { return bucket == "" || bucket == string(largeBucket) }

// isReadUnverified reports whether a read copies from the page before it tests any checksum.
func (p treePage) isReadUnverified() bool { return p.bucket == "" || p.bucket == string(expiryBucket) }

// checkLayout verifies the freelist and up to limit pages of the tree. A finding that endangers
// only writes is returned as damage instead of err, so that the other data can still be read.
func (f *File) checkLayout(tx *bolt.Tx, limit int) (damage, err error) {
	file, err := os.Open(f.path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	c := newLayoutCheck(tx, file, limit)
	note := func(where string, id uint64, found error, unsafe bool) {
		_, isIO := errors.AsType[*os.PathError](found)
		switch {
		case isIO || found == nil:
			err = found
		case unsafe || errors.Is(found, errUnsafe):
			err = f.Corrupt("%s %d: %v", where, id, found)
		case damage == nil:
			damage = f.Corrupt("%s %d: %v", where, id, found)
		}
	}

	c.enqueue(treePage{id: uint64(tx.Cursor().Bucket().Root())})
	for len(c.queue) > 0 && err == nil {
		p := c.queue[0]
		c.queue = c.queue[1:]
		note("page", p.id, c.checkTreePage(p), p.isReadUnverified())
	}
	if err == nil {
		meta := uint64(tx.ID() % 2)
		note("the freelist of meta page", meta, c.checkFreelist(meta, func(uint64) {}), false)
	}
	return damage, err
}

func (c *layoutCheck) enqueue(p treePage) {
	if c.room > 0 {
		c.queue = append(c.queue, p)
		c.room--
	}
}

// read returns n bytes from the start of a page. They are valid until the next read.
func (c *layoutCheck) read(id, n uint64) ([]byte, error) {
	if uint64(cap(c.buf)) < n {
		c.buf = make([]byte, n)
	}
	_, err := c.file.ReadAt(c.buf[:n], int64(id*c.pageSize))
	return c.buf[:n], err
}

func (c *layoutCheck) exists(id uint64) bool { return id >= 2 && id < uint64(len(c.claimed)) }

// claim notes the use of the pages from first to last.
func (c *layoutCheck) claim(first, last uint64) error {
	if first > last {
		return nil
	}
	if !c.exists(first) || !c.exists(last) {
		return fmt.Errorf("it refers to page %d, which does not exist", last)
	}
	for id := first; id <= last; id++ {
		if c.claimed[id] {
			return fmt.Errorf("it refers to page %d, which has another use", id)
		}
		c.claimed[id] = true
	}
	return nil
}

type pageHeader struct{ id, kind, count, overflow uint64 }

func decodePageHeader(b []byte) pageHeader {
	return pageHeader{native.Uint64(b), uint64(native.Uint16(b[8:])), uint64(native.Uint16(b[10:])), uint64(native.Uint32(b[12:]))}
}

func (c *layoutCheck) checkTreePage(p treePage) error {
	if !c.exists(p.id) {
		return errors.New("it does not exist")
	}
	if c.claimed[p.id] { // The tree may have a cycle.
		return fmt.Errorf("it has two uses, so %w", errUnsafe)
	}
	page, err := c.read(p.id, c.pageSize)
	if err != nil {
		return err
	}
	h := decodePageHeader(page)
	if h.id != p.id || !c.exists(p.id+h.overflow) {
		return errors.New("its header is wrong")
	}
	c.claimed[p.id] = true
	size := (h.overflow + 1) * c.pageSize
	need := pageHeaderSize + h.count*elementSize
	if hasBuckets(p.bucket) {
		need = maxBucketPage
	}
	if min(need, size) > c.pageSize {
		page, err = c.read(p.id, min(need, size))
		if err != nil {
			return err
		}
	}
	used, err := c.checkElements(page, size, p.bucket)
	if err != nil {
		return err
	}
	if h.overflow > used/c.pageSize {
		return errors.New("it is longer than its contents")
	}
	return c.claim(p.id+1, p.id+h.overflow)
}

// checkElements verifies that the keys and values of a page lie end to end within size bytes,
// and returns where they end. It queues the pages that the elements refer to.
func (c *layoutCheck) checkElements(page []byte, size uint64, bucket string) (end uint64, err error) {
	h, nested := decodePageHeader(page), hasBuckets(bucket)
	end = pageHeaderSize + h.count*elementSize
	if h.kind != branchPage && h.kind != leafPage || end > uint64(len(page)) {
		return 0, errors.New("its header is wrong")
	}
	for i := range h.count {
		at := pageHeaderSize + i*elementSize
		field := func(n uint64) uint64 { return uint64(native.Uint32(page[at+4*n:])) }
		position, keySize, valueSize, kindIsRight := field(0), field(1), uint64(0), true
		if h.kind == leafPage {
			position, keySize, valueSize = field(1), field(2), field(3)
			kindIsRight = field(0) == 1 && nested || field(0) == 0 && !nested
		}
		if !kindIsRight || at+position != end || keySize == 0 || end+keySize+valueSize > size {
			return 0, fmt.Errorf("its element %d is wrong", i)
		}
		end += keySize + valueSize
		switch {
		case h.kind == branchPage:
			c.enqueue(treePage{native.Uint64(page[at+8:]), bucket})
		case nested && end > uint64(len(page)):
			return 0, fmt.Errorf("its bucket %d is too long", i)
		case nested:
			value := end - valueSize
			err = cmp.Or(err, c.checkBucket(string(page[value-keySize:value]), page[value:end]))
		}
	}
	return end, err
}

func (c *layoutCheck) checkBucket(name string, b []byte) error {
	if len(b) == bucketHeaderSize && native.Uint64(b) != 0 {
		c.enqueue(treePage{native.Uint64(b), name})
		return nil
	}
	if len(b) < bucketHeaderSize+pageHeaderSize || native.Uint64(b) != 0 || decodePageHeader(b[bucketHeaderSize:]).kind != leafPage {
		return fmt.Errorf("the header of its bucket %.80q is wrong", name)
	}
	inline := b[bucketHeaderSize:]
	_, err := c.checkElements(inline, uint64(len(inline)), name)
	return err
}

// checkFreelist also visits each free page that it has verified.
func (c *layoutCheck) checkFreelist(meta uint64, visit func(free uint64)) error {
	page, err := c.read(meta, c.pageSize)
	if err != nil {
		return err
	}
	id := native.Uint64(page[freelistInMeta:]) // The meta page's checksum covers it.
	if id == noFreelist {
		return nil
	}
	page, err = c.read(id, c.pageSize)
	if err != nil {
		return err
	}
	h, start := decodePageHeader(page), uint64(pageHeaderSize)
	if h.count == longFreelist {
		h.count, start = native.Uint64(page[start:]), start+8
	}
	// bbolt loads the freelist whenever it opens the file for writing.
	if h.id != id || h.kind != freelistPage || !c.exists(id+h.overflow) ||
		h.count > uint64(len(c.claimed)) || start+8*h.count > (h.overflow+1)*c.pageSize {
		return fmt.Errorf("its header is wrong, so %w", errUnsafe)
	}
	page, err = c.read(id, start+8*h.count)
	err = cmp.Or(err, c.claim(id, id+h.overflow))
	for at := start; at < uint64(len(page)) && err == nil; at += 8 {
		free := native.Uint64(page[at:])
		err = c.claim(free, free)
		if err == nil {
			visit(free)
		}
	}
	return err
}
