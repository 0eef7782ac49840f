module github.com/bitfield/bitfield/test/libraries

go 1.26.0

require (
	github.com/redis/rueidis v1.0.80
	github.com/bitfield/bitfield v0.0.0
)

require (
	github.com/gofrs/flock v0.13.2 // indirect
	github.com/klauspost/compress v1.20.1 // indirect
	github.com/nats-io/nats.go v1.56.0 // indirect
	github.com/nats-io/nkeys v0.4.16 // indirect
	github.com/nats-io/nuid v1.0.1 // indirect
	golang.org/x/crypto v0.58.0 // indirect
	golang.org/x/sys v0.50.0 // indirect
)

replace github.com/bitfield/bitfield => ../..
