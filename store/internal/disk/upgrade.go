package disk

import bolt "go.etcd.io/bbolt"

// migratingKey is in the meta bucket while records of an older format may be left.
var migratingKey = []byte("migrating")

// Upgrade gives a file of an older format the present number, so that older releases refuse it.
// It must succeed before anything is written to the file or to its log. It reports whether
// records are left to convert, which stays so until EndMigration.
func (f *File) Upgrade() (migrating bool, err error) {
	var current bool
	err = f.view(func(tx *bolt.Tx) error {
		format, ok := verifyChecksum(formatKey, tx.Bucket(metaBucket).Get(formatKey))
		current = ok && len(format) == 4 && be.Uint32(format) == Format
		migrating = tx.Bucket(metaBucket).Get(migratingKey) != nil
		return nil
	})
	if err != nil || current {
		return migrating, err
	}
	return true, f.update(func(tx *bolt.Tx) error {
		if err := createBuckets(tx); err != nil {
			return err
		}
		if err := putChecksummed(tx.Bucket(metaBucket), migratingKey, nil); err != nil {
			return err
		}
		return putChecksummed(tx.Bucket(metaBucket), formatKey, be.AppendUint32(nil, Format))
	})
}

// EndMigration records that the records have been converted.
func (f *File) EndMigration() error {
	return f.update(func(tx *bolt.Tx) error { return tx.Bucket(metaBucket).Delete(migratingKey) })
}
