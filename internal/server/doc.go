// Package server runs a Bitfield server from start to shutdown.
//
// [Run] opens the ports, opens the store or joins a cluster, wires the store to the
// packages api, web and api/resp, and lets requests finish at the end. It takes a
// [Config] that has been checked already, and parses no flags.
package server
