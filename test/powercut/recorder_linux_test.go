package powercut_test

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var errNotModelled = errors.New("the model of the disk does not know this call")

// A recorder turns the system calls of one process into events.
type recorder struct {
	root     string
	now      state
	events   []event
	files    map[int64]*openFile // by descriptor
	sockets  map[int64]*socket   // by descriptor
	receipts map[int64][]receipt // by the client's port; those not yet sent
	covered  map[int]int         // for each sync in progress, by its first line, the changes that it covers
}

type openFile struct {
	node   int
	offset int64
}

type socket struct{ port, sent int64 }

// A receipt says that a reply ended with the given byte of its connection.
type receipt struct {
	bytes int64
	replied
}

// toEvents returns what calls did to the files under root, which began as start, and when they
// sent each reply.
func toEvents(root string, start state, calls []call, receipts map[int64][]receipt) ([]event, error) {
	r := &recorder{
		root: root, now: start.clone(), receipts: receipts,
		files: map[int64]*openFile{}, sockets: map[int64]*socket{}, covered: map[int]int{},
	}
	type step struct {
		line int
		call call
		take func(call) error
	}
	var steps []step
	for _, c := range calls {
		steps = append(steps, step{c.began, c, r.begin}, step{c.returned, c, r.finish})
	}
	slices.SortStableFunc(steps, func(a, b step) int { return cmp.Compare(a.line, b.line) })
	for _, s := range steps {
		if err := s.take(s.call); err != nil {
			return nil, fmt.Errorf("%v: %w", s.call, err)
		}
	}
	for port, unsent := range r.receipts {
		if len(unsent) > 0 {
			return nil, fmt.Errorf("the trace lacks %d replies to port %d", len(unsent), port)
		}
	}
	return r.events, nil
}

func (r *recorder) add(e event) {
	e.apply(&r.now)
	r.events = append(r.events, e)
}

func (r *recorder) change(node int, changes ...change) { r.add(changed{node, changes}) }

// begin handles what other threads and clients can notice before a call returns.
func (r *recorder) begin(c call) error {
	fd := number(c.args[0])
	switch c.name {
	case "close":
		delete(r.files, fd)
		delete(r.sockets, fd)
	case "fsync", "fdatasync":
		if f := r.files[fd]; f != nil {
			r.covered[c.began] = r.now.disk[f.node].changes()
		}
	case "write", "writev", "sendto", "sendmsg":
		if s := r.sockets[fd]; s != nil && c.result > 0 {
			r.send(s, c.result)
		}
	case "io_setup", "io_uring_setup": // These would write without any further call.
		return errNotModelled
	}
	return nil
}

func (r *recorder) send(s *socket, bytes int64) {
	s.sent += bytes
	for len(r.receipts[s.port]) > 0 && r.receipts[s.port][0].bytes <= s.sent {
		r.add(r.receipts[s.port][0].replied)
		r.receipts[s.port] = r.receipts[s.port][1:]
	}
}

var peerPort = regexp.MustCompile(`sin_port=htons\((\d+)\)`)

// finish handles the return of a call.
func (r *recorder) finish(c call) error {
	if c.name == "accept4" && c.result >= 0 {
		port := peerPort.FindStringSubmatch(strings.Join(c.args, ","))[1]
		r.sockets[c.result] = &socket{port: number(port)}
	}
	if c.name == "fcntl" && c.args[1] == "F_DUPFD_CLOEXEC" && c.result >= 0 { // The event loop adopts a socket so.
		r.sockets[c.result] = r.sockets[number(c.args[0])]
	}
	if !r.touchesFiles(c) || changesNothing(c) {
		return nil
	}
	onPath, onFile := pathCalls[c.name], fileCalls[c.name]
	f := r.files[number(c.args[0])]
	switch {
	case onPath == nil && (onFile == nil || f == nil):
		return errNotModelled
	case c.result < 0:
		return nil
	case onPath != nil:
		return onPath(r, c)
	}
	return onFile(r, f, c)
}

func (r *recorder) touchesFiles(c call) bool {
	if fileCalls[c.name] != nil { // The data that it writes may look like a path.
		c.args = c.args[:1]
	}
	return c.mentions(r.root)
}

// changesNothing reports whether a call leaves every name, size and byte as it was, and gives
// the process no new way to change them.
func changesNothing(c call) bool {
	switch c.name {
	case "close", "execve", "faccessat", "faccessat2", "flock", "fstat", "fstatfs", "getdents64",
		"newfstatat", "readlinkat", "statfs", "statx":
		return true
	case "fcntl":
		return hasOnly(c.args[1], "F_GETFL", "F_GETFD", "F_SETFD") || c.args[1] == "F_SETFL" && hasOnly(c.args[2], openFlags...)
	case "mmap":
		return c.args[2] == "PROT_READ"
	}
	return false
}

var openFlags = []string{
	"O_RDONLY", "O_WRONLY", "O_RDWR", "O_CREAT", "O_EXCL", "O_TRUNC",
	"O_CLOEXEC", "O_DIRECTORY", "O_LARGEFILE", "O_NOFOLLOW", "O_NONBLOCK",
}

func hasOnly(flags string, known ...string) bool {
	return !slices.ContainsFunc(strings.Split(flags, "|"), func(flag string) bool { return !slices.Contains(known, flag) })
}

// pathCalls and fileCalls model the calls that change a name, and those that use an open file.
// They see only calls that succeeded.
var (
	pathCalls = map[string]func(*recorder, call) error{
		"openat": (*recorder).open, "mkdirat": (*recorder).mkdir,
		"renameat": (*recorder).rename, "unlinkat": (*recorder).unlink,
	}
	fileCalls = map[string]func(*recorder, *openFile, call) error{
		"write": (*recorder).write, "pwrite64": (*recorder).write, "lseek": (*recorder).seek,
		"ftruncate": (*recorder).truncate, "fallocate": (*recorder).allocate,
		"fsync": (*recorder).sync, "fdatasync": (*recorder).sync,
	}
)

// An entry is a name in a directory.
type entry struct {
	dir, node int
	name      string
	exists    bool
}

// find looks up a path, whose directory must be in the model.
func (r *recorder) find(path string) (entry, error) {
	if path == r.root {
		return entry{exists: true}, nil
	}
	if !strings.HasPrefix(path, r.root+"/") {
		return entry{}, errNotModelled
	}
	parent, err := r.find(filepath.Dir(path))
	if err != nil || !parent.exists {
		return entry{}, cmp.Or(err, fmt.Errorf("the model lacks %s", filepath.Dir(path)))
	}
	e := entry{dir: parent.node, name: filepath.Base(path)}
	e.node, e.exists = r.now.disk[e.dir].cached.entries[e.name]
	return e, nil
}

func (r *recorder) create(e entry, isDir bool) (node int) {
	node = len(r.now.disk)
	r.add(created{isDir})
	r.change(e.dir, relink{node: node, to: e.name})
	return node
}

func (r *recorder) open(c call) error {
	flags := c.args[2]
	e, err := r.find(c.path(0))
	switch {
	case err != nil:
		return err
	case !hasOnly(flags, openFlags...):
		return errNotModelled
	case !e.exists && !strings.Contains(flags, "O_CREAT"):
		// Another thread has removed or renamed the file since. Any use but reading it fails.
		return nil
	case !e.exists:
		e.node = r.create(e, false)
	case strings.Contains(flags, "O_TRUNC"):
		r.change(e.node, r.now.disk[e.node].cached.truncating(0)...)
	}
	r.files[c.result] = &openFile{node: e.node}
	return nil
}

func (r *recorder) mkdir(c call) error {
	e, err := r.find(c.path(0))
	if err == nil {
		r.create(e, true)
	}
	return err
}

func (r *recorder) rename(c call) error {
	from, fromErr := r.find(c.path(0))
	to, toErr := r.find(c.path(2))
	if fromErr != nil || toErr != nil || !from.exists || from.dir != to.dir {
		return cmp.Or(fromErr, toErr, errNotModelled)
	}
	r.change(from.dir, relink{from.node, from.name, to.name})
	return nil
}

func (r *recorder) unlink(c call) error {
	e, err := r.find(c.path(0))
	if err != nil || !e.exists {
		return cmp.Or(err, errNotModelled)
	}
	r.change(e.dir, relink{node: e.node, from: e.name})
	return nil
}

func (r *recorder) write(f *openFile, c call) error {
	data := unescape(c.args[1])
	if int64(len(data)) < c.result {
		return errors.New("strace has cut the data short")
	}
	offset := f.offset
	if c.name == "pwrite64" {
		offset = number(c.args[3])
	} else {
		f.offset += c.result
	}
	r.change(f.node, r.now.disk[f.node].cached.writing(offset, data[:c.result])...)
	return nil
}

func (*recorder) seek(f *openFile, c call) error {
	f.offset = c.result
	return nil
}

func (r *recorder) truncate(f *openFile, c call) error {
	r.change(f.node, r.now.disk[f.node].cached.truncating(number(c.args[1]))...)
	return nil
}

func (r *recorder) allocate(f *openFile, c call) error {
	file, from := r.now.disk[f.node].cached, number(c.args[2])
	to := from + number(c.args[3])
	switch c.args[1] {
	case "0":
		r.change(f.node, file.growing(to)...)
	case "FALLOC_FL_KEEP_SIZE|FALLOC_FL_PUNCH_HOLE":
		r.change(f.node, file.zeroing(from, to)...)
	default:
		return errNotModelled
	}
	return nil
}

var segmentNumber = regexp.MustCompile(`[0-9a-f]{16}`)

func (r *recorder) sync(f *openFile, c call) error {
	name, err := filepath.Rel(r.root, string(unescape(c.args[0])))
	r.add(synced{f.node, r.covered[c.began], segmentNumber.ReplaceAllString(name, "N")})
	return err
}
