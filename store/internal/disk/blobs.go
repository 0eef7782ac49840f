package disk

import (
	"slices"

	bolt "go.etcd.io/bbolt"
)

// deleteStep bounds the blobs deleted in one transaction.
const deleteStep = 1024

func blobKey(id uint64) []byte { return be.AppendUint64(nil, id) }

// appendOnlyBucket returns a bucket in which new keys always go at the end, so bbolt
// can fill its pages completely.
func appendOnlyBucket(tx *bolt.Tx, name []byte) *bolt.Bucket {
	b := tx.Bucket(name)
	b.FillPercent = 1
	return b
}

// PutBlobs stores blobs under consecutive ids, and returns the first id. The blobs are
// loose until a Checkpoint adopts them, and the next start deletes any that are still
// loose.
func (f *File) PutBlobs(blobs [][]byte) (first uint64, err error) {
	err = f.update(func(tx *bolt.Tx) error {
		bucket, loose := appendOnlyBucket(tx, blobsBucket), appendOnlyBucket(tx, looseBucket)
		first = bucket.Sequence() + 1
		if last, _ := bucket.Cursor().Last(); last != nil && be.Uint64(last) >= first {
			return f.Corrupt("blob %d is in use already", first)
		}
		for i, blob := range blobs {
			key := blobKey(first + uint64(i))
			if err := putChecksummed(bucket, key, blob); err != nil {
				return err
			}
			if err := loose.Put(key, nil); err != nil {
				return err
			}
		}
		return bucket.SetSequence(first + uint64(len(blobs)) - 1)
	})
	return first, err
}

// Blob verifies a blob and passes it to use. The bytes are valid only during that
// call.
func (f *File) Blob(id uint64, use func([]byte) error) error {
	return f.view(func(tx *bolt.Tx) error {
		key := blobKey(id)
		blob, ok := verifyChecksum(key, tx.Bucket(blobsBucket).Get(key))
		if !ok {
			return f.Corrupt("blob %d is missing or fails its checksum", id)
		}
		return use(blob)
	})
}

// Loose returns the blobs that no record refers to.
func (f *File) Loose() (ids []uint64, err error) {
	err = f.view(func(tx *bolt.Tx) error {
		return tx.Bucket(looseBucket).ForEach(func(key, _ []byte) error {
			ids = append(ids, be.Uint64(key))
			return nil
		})
	})
	return ids, err
}

// DeleteBlobs deletes loose blobs, in bounded steps. It sorts ids.
func (f *File) DeleteBlobs(ids []uint64) error {
	slices.Sort(ids)
	for step := range slices.Chunk(ids, deleteStep) {
		err := f.update(func(tx *bolt.Tx) error {
			if err := deleteIDs(appendOnlyBucket(tx, blobsBucket), step); err != nil {
				return err
			}
			return deleteIDs(appendOnlyBucket(tx, looseBucket), step)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func deleteIDs(b *bolt.Bucket, ids []uint64) error {
	for _, id := range ids {
		if err := b.Delete(blobKey(id)); err != nil {
			return err
		}
	}
	return nil
}
