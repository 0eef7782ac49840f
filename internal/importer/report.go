package importer

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
)

const (
	// The most names that a report gives for a type, and for a cause of failure.
	skippedNames = 5
	failedNames  = 100
	// nameLength is how many bytes of a name are shown.
	nameLength = 100
)

// Report says what became of the keys. Read it only once Run has returned.
type Report struct {
	unread        []int // the other databases that have keys
	selectRefused bool
	notes         []string // sentences about the databases
	reconciled    bool     // the listed keys agree with Redis's count
	doubts        []string // sentences that say why Redis may have had more keys

	mu       sync.Mutex // guards the fields below
	parts    []part     // empty unless several databases are copied; the last is under way
	copied   int
	bytes    int64
	vanished int
	skipped  groups // by type
	failed   groups // by cause
}

// A part is how many keys of one database have been copied.
type part struct{ database, copied int }

func newReport() *Report { return &Report{skipped: groups{}, failed: groups{}} }

// groups counts keys under headings, and keeps the first names of each.
type groups map[string]struct {
	count int
	names []string
}

func (g groups) add(heading, place, key string, limit int) {
	group := g[heading]
	group.count++
	if group.count <= limit {
		name := strconv.Quote(key[:min(len(key), nameLength)])
		if len(key) > nameLength {
			name += fmt.Sprintf("... (%d bytes)", len(key))
		}
		group.names = append(group.names, place+name)
	}
	g[heading] = group
}

// write formats each group's count and heading, and lists its names below.
func (g groups) write(b *strings.Builder, format string) {
	for _, heading := range slices.Sorted(maps.Keys(g)) {
		group := g[heading]
		fmt.Fprintf(b, format, keys(group.count), heading)
		for _, name := range slices.Sorted(slices.Values(group.names)) {
			fmt.Fprintf(b, "  %s\n", name)
		}
		if more := group.count - len(group.names); more > 0 {
			fmt.Fprintf(b, "  and %d more\n", more)
		}
	}
}

func keys(n int) string { return english.Plural(n, "key", "") }

// begin makes what follows concern one of several databases. No key may be under way.
func (r *Report) begin(database int) { r.parts = append(r.parts, part{database: database}) }

// heading returns the words that go before a name or a sentence, to give its database.
func (r *Report) heading() string {
	if len(r.parts) == 0 {
		return ""
	}
	return fmt.Sprintf("database %d: ", r.parts[len(r.parts)-1].database)
}

func (r *Report) doubt(sentence string) { r.doubts = append(r.doubts, r.heading()+sentence) }

func (r *Report) succeed(length int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.copied++
	if len(r.parts) > 0 {
		r.parts[len(r.parts)-1].copied++
	}
	r.bytes += length
}

func (r *Report) vanish() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.vanished++
}

func (r *Report) skip(key, kind string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.skipped.add(kind, r.heading(), key, skippedNames)
}

func (r *Report) fail(key, cause string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.failed.add(cause, r.heading(), key, failedNames)
}

// Err returns an error if any string key failed.
func (r *Report) Err() error {
	n := 0
	for _, group := range r.failed {
		n += group.count
	}
	if n > 0 {
		return fmt.Errorf("%s could not be imported", keys(n))
	}
	return nil
}

// String returns the report as lines that are safe to print on a terminal.
func (r *Report) String() string {
	var b strings.Builder
	outcome := "Copied"
	if r.reconciled && len(r.doubts) == 0 && len(r.failed) == 0 {
		outcome = "Copied and verified"
	}
	fmt.Fprintf(&b, "%s %s (%s).\n", outcome, keys(r.copied), humanize.IBytes(uint64(r.bytes)))
	for _, p := range r.parts {
		fmt.Fprintf(&b, "  database %d: %s\n", p.database, keys(p.copied))
	}
	for _, doubt := range r.doubts {
		fmt.Fprintln(&b, doubt)
	}
	if r.vanished > 0 {
		fmt.Fprintf(&b, "%s expired or vanished meanwhile.\n", keys(r.vanished))
	}
	r.skipped.write(&b, "Skipped %s of type %q:\n")
	r.failed.write(&b, "Failed on %s (%s):\n")
	if len(r.unread) > 0 {
		numbers := make([]string, len(r.unread))
		for i, database := range r.unread {
			numbers[i] = strconv.Itoa(database)
		}
		fmt.Fprintf(&b, "Other databases hold keys, and were not read: %s.\n", strings.Join(numbers, ", "))
	}
	for _, note := range r.notes {
		fmt.Fprintln(&b, note)
	}
	return b.String()
}
