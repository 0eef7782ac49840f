// Package keyspace is the state that follows from the log, and the lock that guards
// it: the keys, their counts and journals, and the feed of recent changes.
//
// Commands reach that state only through a [Tx], whose methods keep the counts, the
// feed and the journals in step with the keys. The package knows no command and no
// log, and starts no goroutine.
package keyspace
