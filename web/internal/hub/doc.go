// Package hub streams the changes of keys to websockets.
//
// Each watched key has one topic, which merges the key's changes into frames,
// encodes each frame once, and keeps the latest in a ring. A viewer is only a
// cursor: it takes what follows that cursor from the ring, or from the store
// once the ring has moved on. So no viewer has a queue, and none waits for another.
package hub
