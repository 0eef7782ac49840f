package store

import (
	"slices"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// Flush removes the keys of every database, at once however many there are. Their
// space is freed in the background.
type Flush struct{}

func (f *Flush) effect() effect        { return logged(writes, kindFlush, f) }
func (*Flush) keys(visit func(keyUse)) { allDatabases.keys(visit) }
func (*Flush) cost() cost              { return cost{} }
func (*Flush) codeInputs(*wire.Codec)  {}
func (*Flush) codeOutputs(*wire.Codec) {}
func (*Flush) estimate(e *estimator)   { allDatabases.estimateFlush(e) }
func (*Flush) run(tx *txn) error       { return allDatabases.flush(tx) }

// FlushDatabase is Flush for one database.
type FlushDatabase struct{ Database int }

func (f *FlushDatabase) effect() effect           { return logged(writes, kindFlushDatabase, f) }
func (f *FlushDatabase) keys(visit func(keyUse))  { f.span().keys(visit) }
func (*FlushDatabase) cost() cost                 { return cost{} }
func (f *FlushDatabase) codeInputs(c *wire.Codec) { wire.Uint(c, &f.Database) }
func (*FlushDatabase) codeOutputs(*wire.Codec)    {}
func (f *FlushDatabase) estimate(e *estimator)    { f.span().estimateFlush(e) }
func (f *FlushDatabase) span() databaseSpan       { return databaseSpan{f.Database, f.Database + 1} }

func (f *FlushDatabase) run(tx *txn) error {
	if !isDatabase(f.Database) {
		return errNoDatabase
	}
	return f.span().flush(tx)
}

// A databaseSpan is the databases [from, to).
type databaseSpan struct{ from, to int }

var allDatabases = databaseSpan{0, Databases}

func (s databaseSpan) keys(visit func(keyUse)) {
	for database := s.from; database < s.to; database++ {
		use := everyKeyIn(database)
		use.writes = true
		visit(use)
	}
}

func (s databaseSpan) journaledKeys(tx *txn) []Key {
	return slices.DeleteFunc(fromInternal(tx.JournaledKeys()), func(key Key) bool {
		return key.Database() < s.from || key.Database() >= s.to
	})
}

func (s databaseSpan) estimateFlush(e *estimator) {
	for _, key := range s.journaledKeys(e.tx) {
		e.use(writing(key))
	}
}

func (s databaseSpan) flush(tx *txn) error {
	if err := (&Delete{Keys: s.journaledKeys(tx)}).run(tx); err != nil {
		return err
	}
	for database := s.from; database < s.to; database++ {
		tx.Flush(database)
	}
	return nil
}
