// Package access holds the settings that say who may use a server.
//
// A program that embeds the packages api, web or api/resp makes one [Policy], and
// gives the same pointer to each of them in the Access field of their Options.
package access
