package rest

import (
	"encoding/json"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

// JSON returns v as JSON text.
func JSON(t *testing.T, v any) string {
	text, err := json.Marshal(v)
	testkit.Must(t, err)
	return string(text)
}
