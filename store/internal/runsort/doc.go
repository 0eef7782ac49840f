// Package runsort sorts runs of bit positions and joins those that overlap. It takes any number of
// them in bounded memory, by sorting batches into a scratch file and then merging those.
package runsort
