// Package dbprefix reads and writes the /db/{n} with which an HTTP path names a database.
package dbprefix
