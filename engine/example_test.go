package engine_test

import (
	"fmt"
	"log"

	"github.com/bitfield/bitfield/engine"
)

// A four-bit counter, the second of an array, that stops at its maximum.
func Example() {
	u4, err := engine.ParseType("u4")
	if err != nil {
		log.Fatal(err)
	}
	op := engine.Op{Kind: engine.IncrBy, Overflow: engine.Sat, Type: u4, Offset: 4, Value: 9}
	value := make([]byte, op.End())
	for range 2 {
		stored, result := op.Apply(u4.Get(value, uint64(op.Offset)))
		u4.Put(value, uint64(op.Offset), stored)
		fmt.Printf("%08b %d\n", value, result.Value)
	}
	// Output:
	// [00001001] 9
	// [00001111] 15
}

func ExampleOperator_Combine() {
	monday, tuesday := []byte{0b1101_0000, 0b1000_0000}, []byte{0b0100_0001}
	lapsed := make([]byte, 2)
	engine.Diff.Combine(lapsed, [][]byte{monday, tuesday})
	fmt.Printf("%08b %d\n", lapsed, engine.Count(lapsed))
	// Output: [10010000 10000000] 3
}
