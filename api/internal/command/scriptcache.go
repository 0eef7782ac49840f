package command

import (
	"container/list"
	"context"
	"sync"
	"sync/atomic"

	"github.com/bitfield/bitfield/api/internal/lua"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/eventloop"
)

// maxCachedScripts bounds the memory of each of a scriptCache's two lists.
const maxCachedScripts = 16 << 20

// A scriptCache holds compiled scripts by their SHA1, and forgets those that were used least
// recently. The scripts of SCRIPT LOAD have room of their own, so that a client which sends a
// new text with every EVAL cannot push them out. The zero scriptCache is empty.
type scriptCache struct {
	mu                sync.Mutex // guards the rest
	bySHA             map[string]*cachedScript
	loaded, evaluated scriptList
}

type scriptList struct {
	recent list.List // of *cachedScript, least recent first
	weight int64
}

type cachedScript struct {
	*lua.Script
	// wrote means that its latest run wrote, so the next one probably will.
	wrote atomic.Bool

	list  *scriptList
	place *list.Element
}

// find returns the script with a SHA1 in lower case, or nil.
func (c *scriptCache) find(sha string) *cachedScript {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := c.bySHA[sha]
	if s != nil {
		s.list.recent.MoveToBack(s.place)
	}
	return s
}

// keep caches s. Loaded means that SCRIPT LOAD asks.
func (c *scriptCache) keep(s *cachedScript, loaded bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if old := c.bySHA[s.SHA]; old != nil {
		loaded = loaded || old.list == &c.loaded
		c.remove(old)
	}
	if loaded {
		c.add(s, &c.loaded)
	} else {
		c.add(s, &c.evaluated)
	}
}

func (c *scriptCache) add(s *cachedScript, into *scriptList) {
	into.weight += s.Weight()
	for into.weight > maxCachedScripts && into.recent.Len() > 0 {
		c.remove(into.recent.Front().Value.(*cachedScript))
	}
	if c.bySHA == nil {
		c.bySHA = map[string]*cachedScript{}
	}
	c.bySHA[s.SHA], s.list, s.place = s, into, into.recent.PushBack(s)
}

func (c *scriptCache) remove(s *cachedScript) {
	delete(c.bySHA, s.SHA)
	s.list.recent.Remove(s.place)
	s.list.weight -= s.Weight()
}

func (c *scriptCache) flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.bySHA {
		c.remove(s)
	}
}

// cacheEdits is a scriptCache with changes that it does not have yet, because a transaction that
// loses to a WATCH must not make them.
type cacheEdits struct {
	cache   *scriptCache
	flushed bool
	added   map[string]addedScript // since any flush
}

type addedScript struct {
	*cachedScript
	loaded bool
}

func (e *cacheEdits) find(sha string) *cachedScript {
	if added, ok := e.added[sha]; ok || e.flushed {
		return added.cachedScript
	}
	return e.cache.find(sha)
}

// compile returns the script with the given source, and adds it. The memory of a new one stays
// reserved in ctx's account.
func (e *cacheEdits) compile(ctx context.Context, source []byte, loaded bool) (*cachedScript, error) {
	s := e.find(lua.SHA1(source))
	if s != nil && !loaded {
		return s, nil
	}
	if s == nil {
		eventloop.TaskOf(ctx).Leave()
		account, memory := budget.AccountOf(ctx), lua.CompileMemory(source)
		if err := account.Reserve(memory); err != nil {
			return nil, err
		}
		compiled, err := lua.Compile(source)
		account.Release(memory)
		if err != nil {
			return nil, &Error{text: err.Error()}
		}
		if err := account.Reserve(compiled.Weight()); err != nil {
			return nil, err
		}
		s = &cachedScript{Script: compiled}
	}
	if e.added == nil {
		e.added = map[string]addedScript{}
	}
	e.added[s.SHA] = addedScript{s, loaded}
	return s, nil
}

func (e *cacheEdits) flush() { e.flushed, e.added = true, nil }

func (e *cacheEdits) apply() {
	if e.flushed {
		e.cache.flush()
	}
	for _, added := range e.added {
		e.cache.keep(added.cachedScript, added.loaded)
	}
}
