package rest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/internal/testkit"
)

// Batch returns the body of a request to /v1/batch.
func Batch(steps ...string) string { return `{"steps":[` + strings.Join(steps, ",") + `]}` }

// Step returns a step with one op on a key's i64 field. The field lies across two chunks.
func Step(key, op string) string {
	return fmt.Sprintf(`{"key":%q,"ops":[{"type":"i64","offset":%d,%s}]}`, key, chunk.Bits-60, op)
}

// AddStep returns a Step that adds n to the field.
func AddStep(key string, n int64) string {
	return Step(key, fmt.Sprintf(`"op":"incrby","value":%d`, n))
}

// FirstResults returns the first result of each step in a batch's reply.
func FirstResults(body []byte) (values []int64, err error) {
	var reply struct{ Steps []struct{ Results [1]int64 } }
	err = json.Unmarshal(body, &reply)
	for _, step := range reply.Steps {
		values = append(values, step.Results[0])
	}
	return values, err
}

// ReadFields returns the i64 of each key, at one moment.
func ReadFields(c *testkit.Client, keys ...string) ([]int64, error) {
	var steps []string
	for _, key := range keys {
		steps = append(steps, Step(key, `"op":"get"`))
	}
	body, err := Send(c, http.MethodPost, "/v1/batch", Batch(steps...))
	if err != nil {
		return nil, err
	}
	return FirstResults(body)
}
