package datadir

import (
	"errors"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// BuildingPath returns where to build a database file that is to replace the store.
func (d *Dir) BuildingPath() string { return d.entry(buildingName) }

// AdoptBuilt closes the store's files, and puts the file at BuildingPath in their place.
// One rename decides the matter: after a crash past that point, Open finishes the job.
func (d *Dir) AdoptBuilt() error {
	closeErr := d.closeFiles(false)
	d.Log = nil
	err := fsutil.Rename(d.BuildingPath(), d.entry(builtName))
	if err == nil {
		err = d.finishAdopting()
	}
	return errors.Join(closeErr, err)
}

func (d *Dir) finishAdopting() error {
	file, encoded, err := disk.Open(d.entry(builtName))
	if err != nil {
		return err
	}
	st, err := keyspace.DecodeState(file, encoded)
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	if err := d.createLog(st); err != nil {
		return err
	}
	return fsutil.Rename(d.entry(builtName), d.entry(FileName))
}
