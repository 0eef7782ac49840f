package cli

import (
	"net/http"
	"os"
	"testing"

	"github.com/bitfield/bitfield/internal/apitest"
	"github.com/bitfield/bitfield/internal/testkit"
)

func TestBinaryServesTheSpecThatItEmbeds(t *testing.T) {
	want, err := os.ReadFile("../../openapi.yaml")
	if err != nil {
		t.Fatal(err)
	}
	status, _, got := apitest.Do(t, apitest.NewRequest(t, http.MethodGet, testkit.Start(t).URL+"/openapi.yaml", nil))
	if status != http.StatusOK || string(got) != string(want) {
		t.Errorf("got %d %.80q", status, got)
	}
}
