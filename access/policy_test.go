package access_test

import (
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"testing"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/internal/auth"
)

func TestPolicyExportsOnlyItsSettings(t *testing.T) {
	var fields []string
	for _, field := range reflect.VisibleFields(reflect.TypeFor[access.Policy]()) {
		if field.IsExported() {
			fields = append(fields, field.Name)
		}
	}
	want := []string{"Token", "ReadToken", "Origins", "Hosts", "Proxies", "MaxSockets", "MaxSocketsPerAddress"}
	if !slices.Equal(fields, want) {
		t.Errorf("the exported fields are %v, want %v", fields, want)
	}
	for method := range reflect.TypeFor[*access.Policy]().Methods() {
		t.Errorf("the method %s is exported", method.Name)
	}
}

func TestUsersOfOnePolicyShareItsSocketCount(t *testing.T) {
	policy, other := &access.Policy{MaxSockets: 1}, &access.Policy{MaxSockets: 1}
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	if _, err := auth.For(policy).AdmitSocket(r); err != nil {
		t.Fatal(err)
	}
	if _, err := auth.For(policy).AdmitSocket(r); err == nil {
		t.Error("a second user of the policy got a socket past its limit")
	}
	if _, err := auth.For(other).AdmitSocket(r); err != nil {
		t.Errorf("another policy shares the count: %v", err)
	}
}
