package cli

import (
	"fmt"
	"net/url"

	"github.com/alecthomas/kong"

	"github.com/bitfield/bitfield/internal/remote"
	"github.com/bitfield/bitfield/store"
)

// keyName is an argument that names a key. Unlike a string argument, it keeps bytes that are
// not UTF-8.
type keyName string

func (k *keyName) Decode(ctx *kong.DecodeContext) error {
	token, err := ctx.Scan.PopValue("key")
	if err != nil {
		return err
	}
	name := token.String()
	if _, err := store.ParseKey(name); err != nil {
		return fmt.Errorf("a key must be 1 to %d bytes long, not %d", store.MaxKeyLength, len(name))
	}
	*k = keyName(name)
	return nil
}

// idsPath returns the route of the key's ids, with those parameters that are not empty.
func (k keyName) idsPath(parameters map[string]string) string {
	path, query := remote.KeyPath(string(k))+"/ids", url.Values{}
	for name, value := range parameters {
		if value != "" {
			query.Set(name, value)
		}
	}
	if len(query) > 0 {
		path += "?" + query.Encode()
	}
	return path
}
