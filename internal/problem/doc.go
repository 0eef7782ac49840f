// Package problem turns errors into HTTP replies in the form of RFC 9457.
//
// It holds the error codes that clients program against, the status of each code,
// and the words in which the store's errors reach a client.
package problem
