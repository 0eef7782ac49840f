// Package budget counts the memory that requests hold, on every port together.
//
// A store owns one [Budget]. Each request has an [Account] with it, which travels in the
// request's context. Whoever is about to allocate for the request reserves the bytes first.
// The package also has the errors for a request that costs too much in other ways.
package budget
