package compat

import (
	"fmt"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/bitfield/bitfield/internal/testkit"
)

// The tests in this file read only openapi.yaml. The tests of each route hold its
// replies to that file, and another holds its list of error codes to the server's.

const errorCodeSchema = "ErrorCode"

func TestReleasedErrorCodesRemain(t *testing.T) {
	var facts []string
	for _, code := range servedSpec(t, testkit.Start(t)).Components.Schemas[errorCodeSchema].Value.Enum {
		facts = append(facts, fmt.Sprint(code))
	}
	checkBaseline(t, "error-codes.txt", facts)
}

func TestReleasedFieldsAndParametersRemain(t *testing.T) {
	var facts specFacts
	for _, op := range operations(servedSpec(t, testkit.Start(t))) {
		facts.addRequest(op)
		facts.addResponses(op)
	}
	checkBaseline(t, "fields.txt", facts.lines)
}

// A direction says who sends a value, which decides what a client may rely on.
type direction string

const (
	request  direction = "request"
	response direction = "response"
)

// mark returns the promise that the spec makes about a field's presence.
func (d direction) mark(required bool) string {
	switch {
	case d == request && !required:
		return optional
	case d == response && required:
		return always
	}
	return ""
}

// specFacts collects one line for each parameter, header, body, field and
// enumerated value. A named schema is described once, under its name, which
// generated clients depend on too.
type specFacts struct {
	lines     []string
	described []string // the named schemas so far, each with its direction
}

func (f *specFacts) addRequest(op operation) {
	f.lines = append(f.lines, op.route()+" is named "+op.OperationID)
	for _, ref := range op.parameters {
		p := ref.Value
		f.addValue(request, op.route()+" "+p.In+" "+p.Name, p.Schema, request.mark(p.Required))
	}
	if op.RequestBody == nil {
		return
	}
	body := op.RequestBody.Value
	for kind, media := range body.Content {
		f.addValue(request, op.route()+" body "+kind, media.Schema, request.mark(body.Required))
	}
}

func (f *specFacts) addResponses(op operation) {
	for status, ref := range op.Responses.Map() {
		place := op.route() + " " + status
		if ref.Ref != "" {
			f.lines = append(f.lines, place+": "+path.Base(ref.Ref))
			place = "response " + path.Base(ref.Ref)
		} else if len(ref.Value.Content) == 0 {
			f.lines = append(f.lines, place)
		}
		for name, header := range ref.Value.Headers {
			f.addValue(response, place+" header "+name, header.Value.Schema, response.mark(header.Value.Required))
		}
		for kind, media := range ref.Value.Content {
			f.addValue(response, place+" "+kind, media.Schema, "")
		}
	}
}

// addValue describes the value at a place, and all that it holds.
func (f *specFacts) addValue(d direction, place string, ref *openapi3.SchemaRef, mark string) {
	if ref == nil {
		f.lines = append(f.lines, place+mark)
		return
	}
	if ref.Ref != "" {
		name := path.Base(ref.Ref)
		f.lines = append(f.lines, place+": "+name+mark)
		f.addNamedSchema(d, name, ref.Value)
		return
	}
	schema := ref.Value
	f.lines = append(f.lines, place+": "+typeOf(schema)+mark)
	for _, value := range schema.Enum {
		f.lines = append(f.lines, fmt.Sprintf("%s may be %v", place, value))
	}
	for name, field := range schema.Properties {
		f.addValue(d, place+"."+name, field, d.mark(slices.Contains(schema.Required, name)))
	}
	if schema.Items != nil {
		f.addValue(d, place+"[]", schema.Items, "")
	}
	for _, alternative := range slices.Concat(schema.AnyOf, schema.OneOf, schema.AllOf) {
		f.addValue(d, place, alternative, "")
	}
}

func (f *specFacts) addNamedSchema(d direction, name string, schema *openapi3.Schema) {
	place := string(d) + " " + name
	if name == errorCodeSchema || slices.Contains(f.described, place) {
		return
	}
	f.described = append(f.described, place)
	f.addValue(d, place, &openapi3.SchemaRef{Value: schema}, "")
}

func typeOf(schema *openapi3.Schema) string {
	words := schema.Type.Slice()
	if len(words) == 0 {
		return "any"
	}
	text := strings.Join(words, " or ")
	if schema.Format != "" {
		text += " (" + schema.Format + ")"
	}
	if schema.Nullable {
		text += " or null"
	}
	return text
}
