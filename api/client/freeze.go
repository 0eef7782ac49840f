//go:build ignore

// Freeze takes operations out of the two interfaces in client.gen.go, because a new method
// would break every program that implements one of them. Its arguments name the operations.
// Client and ClientWithResponses keep their methods for those operations.
package main

import (
	"fmt"
	"go/format"
	"log"
	"os"
	"regexp"
	"strings"
)

const generated = "client.gen.go"

// forwarder takes the place of a method that ClientWithResponses got from its ClientInterface.
const forwarder = `
// %[1]s calls [Client.%[1]s], or that method of any other ClientInterface that has it.
func (c *ClientWithResponses) %[1]s(%[2]s) (*http.Response, error) {
	next, ok := c.ClientInterface.(interface {
		%[1]s(%[2]s) (*http.Response, error)
	})
	if !ok {
		return nil, fmt.Errorf("%%T has no method %[1]s", c.ClientInterface)
	}
	return next.%[1]s(%[3]s...)
}
`

func main() {
	if err := freeze(os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

func freeze(operations []string) error {
	source, err := os.ReadFile(generated)
	if err != nil {
		return err
	}
	// This matches a method of an interface with its comment, and captures its name and parameters.
	method := regexp.MustCompile(`(?m)(?:^\t//.*\n)+\t((?:` + strings.Join(operations, "|") + `)(?:With\w+)?)\((ctx .*RequestEditorFn)\) .*\n`)
	frozen := method.ReplaceAll(source, nil)
	for _, match := range method.FindAllStringSubmatch(string(source), -1) {
		if name, parameters := match[1], match[2]; !strings.HasSuffix(name, "WithResponse") {
			frozen = fmt.Appendf(frozen, forwarder, name, parameters, names(parameters))
		}
	}
	frozen, err = format.Source(frozen)
	if err != nil {
		return err
	}
	return os.WriteFile(generated, frozen, 0o644)
}

// names returns a list of parameters without their types.
func names(parameters string) string {
	list := strings.Split(parameters, ", ")
	for i := range list {
		list[i], _, _ = strings.Cut(list[i], " ")
	}
	return strings.Join(list, ", ")
}
