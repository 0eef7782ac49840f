package store_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store"
)

// This keeps a 16-bit counter for each user in one key, and reads it after a restart.
func Example() {
	dir, err := os.MkdirTemp("", "bitfield")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	ctx := context.Background()

	st, err := store.Open(store.Options{Dir: dir})
	if err != nil {
		log.Fatal(err)
	}
	karma, _ := store.ParseKey("karma") // Only an empty or overlong name fails.
	u16, _ := engine.ParseType("u16")
	const user = 42
	add := &store.Bitfield{Key: karma, Ops: []engine.Op{
		{Kind: engine.IncrBy, Type: u16, Offset: user * 16, Value: 5},
	}}
	if err := st.Do(ctx, add); err != nil { // The write is on disk when this returns.
		log.Fatal(err)
	}
	fmt.Println("after the write:", add.Results[0].Value)
	if err := st.Close(); err != nil {
		log.Fatal(err)
	}

	st, err = store.Open(store.Options{Dir: dir})
	if err != nil {
		log.Fatal(err)
	}
	defer st.Close()
	get := &store.Bitfield{Key: karma, Ops: []engine.Op{
		{Kind: engine.Get, Type: u16, Offset: user * 16},
	}}
	stat := &store.Stat{Key: karma}
	if err := st.Do(ctx, get, stat); err != nil { // Both commands see the same moment.
		log.Fatal(err)
	}
	fmt.Println("after a restart:", get.Results[0].Value, "in", stat.Info.Length, "bytes")
	// Output:
	// after the write: 5
	// after a restart: 5 in 86 bytes
}
