package httpio

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/go-playground/validator/v10"

	"github.com/bitfield/bitfield/internal/problem"
)

var rules = func() *validator.Validate {
	v := validator.New(validator.WithRequiredStructEnabled())
	v.RegisterTagNameFunc(fieldName)
	return v
}()

// check applies the validate tags of the struct that v points to. It returns
// the first failure, if any, and the path to its field.
func check(v any) (*problem.Problem, []string) {
	err := rules.Struct(v)
	if err == nil {
		return nil, nil
	}
	failures, ok := errors.AsType[validator.ValidationErrors](err)
	if !ok {
		panic(err) // v is no struct
	}
	failure := failures[0]
	// A namespace such as "body.ranges[2].start" begins with the type's name.
	namespace := strings.TrimPrefix(failure.Namespace(), reflect.TypeOf(v).Elem().Name())
	path := strings.FieldsFunc(namespace, func(c rune) bool { return strings.ContainsRune(".[]", c) })
	if strings.HasPrefix(failure.Tag(), "required") {
		return problem.Errorf(problem.MissingField, "%q is required", failure.Field()), path
	}
	return problem.Errorf(problem.InvalidValue, "%q must %s", failure.Field(), demand(failure)), path
}

// demand describes a broken rule, in words that follow "must".
func demand(failure validator.FieldError) string {
	var want string
	switch failure.Tag() {
	case "oneof":
		want = problem.List(strings.Fields(failure.Param()), "or")
		return fmt.Sprintf("be %s, not %s", want, problem.Quote(fmt.Sprint(failure.Value())))
	case "min", "gte":
		want = "at least " + failure.Param()
	case "max", "lte":
		want = "at most " + failure.Param()
	default:
		return strings.TrimSpace(fmt.Sprintf("meet the rule %s %s", failure.Tag(), failure.Param()))
	}
	if failure.Kind() == reflect.Slice || failure.Kind() == reflect.String {
		return "have a length of " + want
	}
	return fmt.Sprintf("be %s, not %v", want, failure.Value())
}
