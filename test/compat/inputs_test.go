package compat

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/bitfield/bitfield/internal/testkit"
)

// The server refuses a name that it does not know before it judges the value. So a
// request with one name and any value shows whether the server still knows that name.
func TestServerKnowsEveryParameterAndRequestFieldOfTheSpec(t *testing.T) {
	s := testkit.Start(t)
	for _, op := range operations(servedSpec(t, s)) {
		createExamples(s)
		var queries []string
		for _, p := range op.parameters {
			if p.Value.In == openapi3.ParameterInQuery {
				queries = append(queries, "?"+p.Value.Name+"=0")
			}
		}
		checkKnown(t, op, queries, "?nosuchname=0", func(query string) testkit.Reply {
			return s.Do(op.method, examplePath(op.path)+query, "")
		})

		if op.RequestBody == nil || op.RequestBody.Value.Content["application/json"] == nil {
			continue
		}
		bodies := oneFieldBodies(op.RequestBody.Value.Content["application/json"].Schema.Value, nil)
		checkKnown(t, op, bodies, `{"nosuchname":null}`, func(body string) testkit.Reply {
			return s.Do(op.method, examplePath(op.path), body)
		})
	}
}

// checkKnown sends each input, and fails the test if the server does not know a name
// in it. The server must refuse the input called unknown, or its silence proves nothing.
func checkKnown(t *testing.T, op operation, inputs []string, unknown string, send func(string) testkit.Reply) {
	t.Helper()
	refuses := func(input string) bool {
		var problem struct{ Code string }
		return json.Unmarshal(send(input).Body, &problem) == nil && problem.Code == "unknown_field"
	}
	if len(inputs) > 0 && !refuses(unknown) {
		t.Errorf("%s does not answer %s with unknown_field", op.route(), unknown)
	}
	for _, input := range inputs {
		if refuses(input) {
			t.Errorf("%s does not know the last name in %s", op.route(), input)
		}
	}
}

// oneFieldBodies returns a JSON text for each field of a schema, at any depth, that
// holds only that field. outer lists the enclosing schemas, since one may hold itself.
func oneFieldBodies(schema *openapi3.Schema, outer []*openapi3.Schema) []string {
	if slices.Contains(outer, schema) {
		return nil
	}
	outer = append(outer, schema)
	var bodies []string
	if schema.Items != nil {
		for _, element := range oneFieldBodies(schema.Items.Value, outer) {
			bodies = append(bodies, "["+element+"]")
		}
	}
	for name, field := range schema.Properties {
		for _, value := range append(oneFieldBodies(field.Value, outer), "null") {
			bodies = append(bodies, fmt.Sprintf("{%q:%s}", name, value))
		}
	}
	return bodies
}
