// Package seed defines the -seed flag, from which tests make their random choices.
package seed

import (
	"flag"
	"math/rand/v2"
)

var value = flag.Uint64("seed", 1, "seed of the tests' random choices, such as the moments at which the server is killed")

// Value returns the seed, for a test to log.
func Value() uint64 { return *value }

// Rand returns a generator for the seed. Each stream gives different numbers.
func Rand(stream int) *rand.Rand { return rand.New(rand.NewPCG(*value, uint64(stream))) }
