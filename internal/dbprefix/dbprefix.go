package dbprefix

import (
	"strconv"
	"strings"

	"github.com/bitfield/bitfield/store"
)

const lead = "/db/"

// Of returns the prefix of a database.
func Of(database int) string { return lead + strconv.Itoa(database) }

// Cut splits a path into what stands for n, which may be any text, and the path after it.
func Cut(path string) (number, rest string, found bool) {
	after, found := strings.CutPrefix(path, lead)
	end := strings.IndexByte(after, '/')
	if !found || end < 0 {
		return "", path, false
	}
	return after[:end], after[end:], true
}

// CutSuffix splits a base URL, which has no final slash, into the server's part and what stands for n.
func CutSuffix(base string) (server, number string, found bool) {
	last := strings.LastIndexByte(base, '/') + 1
	server, found = strings.CutSuffix(base[:last], lead)
	if !found || strings.HasSuffix(server, ":/") { // In http://db/x, db is the host.
		return base, "", false
	}
	return server, base[last:], true
}

// Parse returns the database that number names. It takes one spelling of each, so that a
// proxy's rule for a prefix holds for the whole database.
func Parse(number string) (database int, ok bool) {
	database, err := strconv.Atoi(number)
	return database, err == nil && database >= 0 && database < store.Databases && number == strconv.Itoa(database)
}

// Strip returns path without the prefix of a database, if it has one.
func Strip(path string) string {
	if number, rest, found := Cut(path); found {
		if _, ok := Parse(number); ok {
			return rest
		}
	}
	return path
}
