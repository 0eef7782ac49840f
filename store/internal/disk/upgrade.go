package disk

import bolt "go.etcd.io/bbolt"

// Upgrade gives a file of an older format the present number, so that older releases refuse it.
// It must succeed before anything is written to the file or to its log. Every format so far
// only adds to the one before, so nothing else has to change.
func (f *File) Upgrade() error {
	var current bool
	err := f.view(func(tx *bolt.Tx) error {
		format, ok := verifyChecksum(formatKey, tx.Bucket(metaBucket).Get(formatKey))
		current = ok && len(format) == 4 && be.Uint32(format) == Format
		return nil
	})
	if err != nil || current {
		return err
	}
	return f.update(func(tx *bolt.Tx) error {
		return putChecksummed(tx.Bucket(metaBucket), formatKey, be.AppendUint32(nil, Format))
	})
}
