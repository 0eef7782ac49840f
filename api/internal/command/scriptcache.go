package command

import (
	"container/list"
	"crypto/sha1"
	"encoding/hex"
	"sync"
	"sync/atomic"

	"github.com/bitfield/bitfield/api/internal/lua"
	"github.com/bitfield/bitfield/internal/budget"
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

// compile returns the script with the given source, and caches it. Loaded means that SCRIPT LOAD asks.
func (c *scriptCache) compile(account *budget.Account, source []byte, loaded bool) (*cachedScript, error) {
	sum := sha1.Sum(source)
	s := c.find(hex.EncodeToString(sum[:]))
	if s == nil {
		memory := lua.CompileMemory(source)
		if err := account.Reserve(memory); err != nil {
			return nil, err
		}
		compiled, err := lua.Compile(source)
		account.Release(memory)
		if err != nil {
			return nil, &Error{text: err.Error()}
		}
		s = &cachedScript{Script: compiled}
	} else if !loaded {
		return s, nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	into := &c.evaluated
	if old := c.bySHA[s.SHA]; old != nil {
		into = old.list
		c.remove(old)
	}
	if loaded {
		into = &c.loaded
	}
	c.add(s, into)
	return s, nil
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
