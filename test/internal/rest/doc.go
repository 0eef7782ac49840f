// Package rest makes the HTTP requests that several suites share, and reads their replies.
package rest
