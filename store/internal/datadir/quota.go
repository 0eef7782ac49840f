package datadir

import "fmt"

// ErrQuota is the ErrDiskFull of a database that has reached Options.MaxDisk.
var ErrQuota = fmt.Errorf("%w: the data has reached its quota", ErrDiskFull)

// MayBeAtQuota reports whether the file and the unsaved data together reach the quota.
// That is an upper bound, since unsaved data may shrink on disk, or replace or delete
// stored data. After a checkpoint, QuotaError gives the exact answer.
func (db *Database) MayBeAtQuota() bool {
	if db.maxDisk == 0 {
		return false
	}
	unsaved := db.Keys.Unsaved()
	return db.Dir.File.Used()+unsaved.Chunks+unsaved.Entries >= db.maxDisk
}

// QuotaError returns ErrQuota if the file has reached the quota, and otherwise nil.
func (db *Database) QuotaError() error {
	if db.maxDisk != 0 && db.Dir.File.Used() >= db.maxDisk {
		return ErrQuota
	}
	return nil
}
