// Package powercut simulates power cuts. It records the system calls of the real
// binary, replays them on a model of a disk, and opens the images that a cut could leave.
package powercut
