// Package job has what the store's background goroutines share: a way to wake one,
// and a record of whether its latest attempt worked.
package job
