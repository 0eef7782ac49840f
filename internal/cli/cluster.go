package cli

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/bitfield/bitfield/store"
)

// maxReplicas is JetStream's limit.
const maxReplicas = 5

var clusterName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// clusterFlags are the flags of serve that make it a node of a cluster.
type clusterFlags struct {
	URL           secret   `name:"nats-url" placeholder:"URLS" help:"NATS servers, with commas between, whose JetStream holds a cluster's log. Default: a single server."`
	Name          *string  `name:"nats-name" placeholder:"NAME" help:"Name of the cluster and its stream. Default: bitfield."`
	Replicas      *int     `name:"nats-replicas" placeholder:"N" help:"NATS servers that hold the log and the snapshots, if this node creates them. Default: 3."`
	Creds         *string  `name:"nats-creds" placeholder:"FILE" help:"NATS credentials file."`
	CA            *string  `name:"nats-ca" placeholder:"FILE" help:"PEM authorities that sign the NATS servers' certificates."`
	Cert          *string  `name:"nats-cert" placeholder:"FILE" help:"PEM client certificate for NATS. Needs --nats-key."`
	Key           *string  `name:"nats-key" placeholder:"FILE" help:"Its PEM private key."`
	Seed          bool     `name:"nats-seed" help:"Create the cluster from the data in --data-dir. Ignored once that is done."`
	SnapshotEvery sizeFlag `name:"nats-snapshot-every" placeholder:"SIZE" help:"Log between snapshots, or the last snapshot's size if that is more. Default: 64MiB."`
	LocalReads    bool     `name:"local-reads" help:"In a cluster, read this node's copy: faster, and needs no quorum, but may lack the latest writes."`
}

func (f *clusterFlags) check() error {
	for _, flag := range []struct {
		name  string
		given bool
		text  *string
	}{
		{"--nats-url", f.URL.given, &f.URL.text},
		{"--nats-name", f.Name != nil, f.Name},
		{"--nats-replicas", f.Replicas != nil, nil},
		{"--nats-creds", f.Creds != nil, f.Creds},
		{"--nats-ca", f.CA != nil, f.CA},
		{"--nats-cert", f.Cert != nil, f.Cert},
		{"--nats-key", f.Key != nil, f.Key},
		{"--nats-seed", f.Seed, nil},
		{"--nats-snapshot-every", f.SnapshotEvery.bytes != 0, nil},
		{"--local-reads", f.LocalReads, nil},
	} {
		switch {
		case !flag.given:
		case !f.URL.given:
			return fmt.Errorf("%s needs --nats-url", flag.name)
		case flag.text != nil && strings.Trim(*flag.text, ", \t\r\n") == "":
			return fmt.Errorf("%s is empty: give it a value, or leave it out", flag.name)
		}
	}
	switch {
	case f.Name != nil && !clusterName.MatchString(*f.Name):
		return errors.New("--nats-name must be 1 to 64 letters, digits, - or _")
	case f.Replicas != nil && (*f.Replicas < 1 || *f.Replicas > maxReplicas):
		return fmt.Errorf("--nats-replicas must be from 1 to %d, not %d", maxReplicas, *f.Replicas)
	case (f.Cert == nil) != (f.Key == nil):
		return errors.New("--nats-cert and --nats-key go together")
	}
	return nil
}

// config returns nil for a single server.
func (f *clusterFlags) config() *store.Cluster {
	if !f.URL.given {
		return nil
	}
	return &store.Cluster{
		URL: f.URL.text, Name: orZero(f.Name), Replicas: orZero(f.Replicas),
		Credentials: orZero(f.Creds), CAFile: orZero(f.CA), CertFile: orZero(f.Cert), KeyFile: orZero(f.Key),
		Seed: f.Seed, SnapshotEvery: f.SnapshotEvery.bytes, LocalReads: f.LocalReads,
	}
}

func orZero[T any](p *T) (value T) {
	if p != nil {
		value = *p
	}
	return value
}
