package resp

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/bitfield/bitfield/api/internal/command"
)

// A status is the part of a client's state that CLIENT LIST shows.
type status struct {
	address, localAddress         string
	name, library, libraryVersion string

	command  string        // the latest
	activeAt time.Duration // since the server started
	database int
	protocol int64
	queued   int // commands in the transaction, or -1 outside one
	memory   int // of those commands

	monitor, tracking, broadcast bool
}

// A publishedStatus is a copy of a client's status that other clients may read.
type publishedStatus struct {
	mu sync.Mutex
	status
}

// publishStatus is called once for all the commands that arrived together.
func (c *client) publishStatus() {
	s := status{
		address: c.address, localAddress: c.localAddress, name: c.name, library: c.library, libraryVersion: c.libraryVersion,
		command: c.latest, activeAt: time.Since(c.server.started), database: c.dialect.Database, protocol: c.protocol(), queued: -1,
		monitor: c.monitor != nil, tracking: c.tracking.cache != nil, broadcast: c.tracking.broadcast,
	}
	if c.tx.open {
		s.queued, s.memory = len(c.tx.tasks), c.tx.size
	}
	c.published.mu.Lock()
	defer c.published.mu.Unlock()
	c.published.status = s
}

// statusLine returns the client's line in CLIENT LIST. Any goroutine may call it. The texts in
// it have passed isWord, so none can forge a field or a line.
func (c *client) statusLine() string {
	c.published.mu.Lock()
	s := c.published.status
	c.published.mu.Unlock()
	flags := namesOfSet([]flag{{"O", s.monitor}, {"x", s.queued >= 0}, {"t", s.tracking}, {"B", s.broadcast}})
	redirect := -1
	if s.tracking {
		redirect = 0
	}
	now := time.Since(c.server.started)
	return fmt.Sprintf("id=%d addr=%s laddr=%s name=%s age=%d idle=%d flags=%s db=%d sub=0 psub=0 ssub=0 multi=%d multi-mem=%d "+
		"cmd=%s user=default redir=%d resp=%d lib-name=%s lib-ver=%s\n",
		c.id, s.address, s.localAddress, s.name, (now-c.connectedAt)/time.Second, (now-s.activeAt)/time.Second,
		cmp.Or(strings.Join(flags, ""), "N"), s.database, s.queued, s.memory,
		cmp.Or(s.command, "NULL"), redirect, s.protocol, s.library, s.libraryVersion)
}

type flag struct {
	name string
	set  bool
}

func namesOfSet(flags []flag) (names []string) {
	for _, f := range flags {
		if f.set {
			names = append(names, f.name)
		}
	}
	return names
}

func (c *client) clientInfo([][]byte) error {
	c.publishStatus()
	c.out.verbatim(c.statusLine())
	return nil
}

// CLIENT LIST [TYPE type | ID id...]
func (c *client) clientList(args [][]byte) error {
	clients, err := selectClients(c.server.clientsByID(), args[2:])
	if err != nil {
		return err
	}
	c.publishStatus()
	memory := reservation{account: &c.account}
	defer memory.release()
	var text strings.Builder
	for _, listed := range clients {
		line := listed.statusLine()
		if err := memory.grow(2 * len(line)); err != nil { // The reply is copied once more.
			return err
		}
		text.WriteString(line)
	}
	c.out.verbatim(text.String())
	return nil
}

func (s *Server) clientsByID() []*client {
	s.mu.Lock()
	clients := slices.Collect(maps.Values(s.clients))
	s.mu.Unlock()
	slices.SortFunc(clients, func(a, b *client) int { return cmp.Compare(a.id, b.id) })
	return clients
}

// selectClients applies the filter of CLIENT LIST to clients that are in order of id.
func selectClients(all []*client, filter [][]byte) (selected []*client, err error) {
	switch {
	case len(filter) == 0:
		return all, nil
	case len(filter) == 2 && command.Is(filter[0], "type"):
		is := func(kind string) bool { return command.Is(filter[1], kind) }
		switch {
		case is("normal"):
			return all, nil
		case is("master"), is("replica"), is("slave"), is("pubsub"):
			return nil, nil
		}
		return nil, command.Errorf("Unknown client type '%s'", command.Quoted(filter[1], 128))
	case len(filter) < 2 || !command.Is(filter[0], "id"):
		return nil, errSyntax
	}
	for _, arg := range filter[1:] {
		id, err := command.ParseInt(arg)
		if err != nil {
			return nil, command.Errorf("Invalid client ID")
		}
		if i, found := slices.BinarySearchFunc(all, id, func(c *client, id int64) int { return cmp.Compare(c.id, id) }); found {
			selected = append(selected, all[i])
		}
	}
	return selected, nil
}
