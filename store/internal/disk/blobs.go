package disk

import (
	"bytes"

	bolt "go.etcd.io/bbolt"
)

func blobKey(id uint64) []byte { return be.AppendUint64(nil, id) }

// appendOnlyBucket returns a bucket in which new keys always go at the end, so bbolt
// can fill its pages completely.
func appendOnlyBucket(tx *bolt.Tx, name []byte) *bolt.Bucket {
	b := tx.Bucket(name)
	b.FillPercent = 1
	return b
}

// isLarge reports whether a blob of n bytes nearly fills whole pages. Such a blob gets a nested
// bucket to itself. Deleting it then only frees its pages, whereas bbolt would write its
// neighbours in a shared leaf again.
func isLarge(n int) bool {
	const overhead = pageHeaderSize + elementSize + 8 + 4 // with the key and the checksum
	return (n+overhead+pageSize-1)/pageSize*pageSize-n <= n/4
}

// LastBlob returns the highest id that a blob has had.
func (f *File) LastBlob() (id uint64, err error) {
	err = f.view(func(tx *bolt.Tx) error {
		id = tx.Bucket(blobsBucket).Sequence()
		return nil
	})
	return id, err
}

// PutBlobs stores blobs under consecutive ids, which must be higher than any before. That
// includes the ids of a call that failed. The blobs are loose until a record refers to them.
func (f *File) PutBlobs(first uint64, blobs [][]byte) error {
	return f.update(func(tx *bolt.Tx) error {
		small, large, loose := appendOnlyBucket(tx, blobsBucket), appendOnlyBucket(tx, largeBucket), appendOnlyBucket(tx, looseBucket)
		for _, bucket := range []*bolt.Bucket{small, large} {
			if last, _ := bucket.Cursor().Last(); last != nil && be.Uint64(last) >= first {
				return f.Corrupt("blob %d is in use already", first)
			}
		}
		for i, blob := range blobs {
			key, bucket := blobKey(first+uint64(i)), small
			if isLarge(len(blob)) {
				own, err := large.CreateBucket(key)
				if err != nil {
					return err
				}
				bucket = own
			}
			if err := putChecksummed(bucket, key, blob); err != nil {
				return err
			}
			if err := loose.Put(key, nil); err != nil {
				return err
			}
		}
		return small.SetSequence(first + uint64(len(blobs)) - 1)
	})
}

// Blob verifies a blob and passes it to use. The bytes are valid only during that
// call.
func (f *File) Blob(id uint64, use func([]byte) error) error {
	return f.view(func(tx *bolt.Tx) error {
		blob, err := f.blob(tx, id)
		if err != nil {
			return err
		}
		return use(blob)
	})
}

func (f *File) blob(tx *bolt.Tx, id uint64) ([]byte, error) {
	key := blobKey(id)
	bucket := ownBucket(tx, key)
	if bucket == nil {
		bucket = tx.Bucket(blobsBucket)
	}
	blob, ok := verifyChecksum(key, bucket.Get(key))
	if !ok {
		return nil, f.Corrupt("blob %d is missing or fails its checksum", id)
	}
	return blob, nil
}

// ownBucket returns the nested bucket of a large blob, or nil.
func ownBucket(tx *bolt.Tx, key []byte) *bolt.Bucket {
	large := tx.Bucket(largeBucket)
	if large == nil { // Format 1 has none.
		return nil
	}
	return large.Bucket(key)
}

func deleteBlob(tx *bolt.Tx, key []byte) error {
	own := ownBucket(tx, key)
	if own == nil {
		return appendOnlyBucket(tx, blobsBucket).Delete(key)
	}
	// A damaged bucket may point to the pages of another, which must not be freed.
	if first, _ := own.Cursor().First(); !bytes.Equal(first, key) {
		return nil
	}
	return appendOnlyBucket(tx, largeBucket).DeleteBucket(key)
}
