package canvas

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/bitfield/bitfield/store"
)

const maxPictures = 256

// picture is an encoded view of a canvas, which many replies share.
type picture struct {
	body    []byte
	cursor  store.Cursor // the moment at which the key was read
	version store.Cursor // the key's version at that moment
	taken   time.Time    // just before that moment, by the store's clock

	key            string
	started, built time.Time
	verified       atomic.Int64 // when a watch from cursor last worked, in Unix milliseconds
	readers        int          // guarded by the cache's mutex
}

// pictureCache builds each picture once for all who want it. It bounds both the
// bytes that it keeps and those that slow clients keep alive.
type pictureCache struct {
	keepLimit, sendLimit int
	builds               singleflight.Group

	mu            sync.Mutex // guards the rest
	pictures      []*picture // least recently used first
	kept, sending int        // bytes
}

func newPictureCache(keepLimit, sendLimit int) *pictureCache {
	return &pictureCache{keepLimit: keepLimit, sendLimit: sendLimit}
}

// get returns a picture that fresh accepts, or whose build began during the call.
func (pc *pictureCache) get(key string, fresh func(*picture) bool, build func() (*picture, error)) (*picture, error) {
	arrived := time.Now()
	usable := func(p *picture) bool { return p != nil && (!p.started.Before(arrived) || fresh(p)) }
	for p := pc.lookUp(key); ; {
		if usable(p) {
			return p, nil
		}
		stale := p
		result, err, _ := pc.builds.Do(key, func() (any, error) {
			if newer := pc.lookUp(key); newer != nil && newer != stale {
				return newer, nil
			}
			started := time.Now()
			p, err := build()
			if err == nil {
				p.key, p.started, p.built = key, started, time.Now()
				pc.keep(p)
			}
			return p, err
		})
		if err != nil {
			return nil, err
		}
		p = result.(*picture)
	}
}

func (pc *pictureCache) lookUp(key string) *picture {
	pc.mu.Lock()
	defer pc.mu.Unlock()
	p := pc.remove(key)
	if p != nil {
		pc.add(p)
	}
	return p
}

func (pc *pictureCache) keep(p *picture) {
	pc.mu.Lock()
	defer pc.mu.Unlock()
	pc.remove(p.key)
	pc.add(p)
	for pc.kept > pc.keepLimit || len(pc.pictures) > maxPictures {
		pc.remove(pc.pictures[0].key)
	}
}

func (pc *pictureCache) add(p *picture) {
	pc.pictures = append(pc.pictures, p)
	pc.kept += cap(p.body)
}

func (pc *pictureCache) remove(key string) *picture {
	for i, p := range slices.Backward(pc.pictures) {
		if p.key == key {
			pc.pictures = slices.Delete(pc.pictures, i, i+1)
			pc.kept -= cap(p.body)
			return p
		}
	}
	return nil
}

// hold counts p's bytes as being sent, until release is called. It reports false, and
// counts nothing, if that would pass sendLimit.
func (pc *pictureCache) hold(p *picture) bool {
	pc.mu.Lock()
	defer pc.mu.Unlock()
	if p.readers == 0 {
		if pc.sending+cap(p.body) > pc.sendLimit {
			return false
		}
		pc.sending += cap(p.body)
	}
	p.readers++
	return true
}

func (pc *pictureCache) release(p *picture) {
	pc.mu.Lock()
	defer pc.mu.Unlock()
	p.readers--
	if p.readers == 0 {
		pc.sending -= cap(p.body)
	}
}
