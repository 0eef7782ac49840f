package compat

import (
	"fmt"
	"go/constant"
	"go/format"
	"go/types"
	"maps"
	"slices"
	"strings"
	"testing"
)

// An outline is the source of a package that has the same exported API as a real
// one, and nothing else. apidiff compares outlines, not the real packages, because it
// calls a type changed once that type is an alias of an internal one, and then no
// longer looks at its fields and methods. An outline declares such a type in full,
// under its public name. Outlines also make a baseline that a person can read.
type outline struct {
	pkg *types.Package
	// publicNames maps each internal type that has a public alias to that alias.
	publicNames map[*types.TypeName]*types.TypeName

	imports map[string]string // from path to name
	// unnamed lists the types that the API mentions but an outside program cannot name.
	unnamed []*types.Named
	body    strings.Builder
}

// outlines returns the outline of each package, by its import path.
func outlines(t *testing.T, packages []*types.Package) map[string]string {
	t.Helper()
	publicNames := map[*types.TypeName]*types.TypeName{}
	for _, pkg := range packages {
		for _, object := range exported(pkg) {
			alias, ok := object.(*types.TypeName)
			if !ok || !alias.IsAlias() {
				continue
			}
			target, ok := types.Unalias(alias.Type()).(*types.Named)
			if ok && !canBeNamed(target.Obj()) && target.TypeArgs() == nil && publicNames[target.Obj()] == nil {
				publicNames[target.Obj()] = alias
			}
		}
	}
	sources := map[string]string{}
	for _, pkg := range packages {
		o := &outline{pkg: pkg, publicNames: publicNames, imports: map[string]string{}}
		source, err := format.Source([]byte(o.source()))
		must(t, err)
		sources[pkg.Path()] = string(source)
	}
	return sources
}

func exported(pkg *types.Package) []types.Object {
	var objects []types.Object
	for _, name := range pkg.Scope().Names() {
		if object := pkg.Scope().Lookup(name); object.Exported() {
			objects = append(objects, object)
		}
	}
	return objects
}

func canBeNamed(name *types.TypeName) bool {
	return name.Pkg() == nil || name.Exported() && !isInternal(name.Pkg().Path())
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

func (o *outline) source() string {
	for _, object := range exported(o.pkg) {
		o.declare(object)
	}
	for i := 0; i < len(o.unnamed); i++ { // the list grows as its types are declared
		o.declareType(o.unnamedName(o.unnamed[i]), o.unnamed[i])
	}
	header := "package " + o.pkg.Name() + "\n\n"
	for _, path := range slices.Sorted(maps.Keys(o.imports)) {
		header += fmt.Sprintf("import %s %q\n", o.imports[path], path)
	}
	return header + "\n" + o.body.String()
}

func (o *outline) line(format string, args ...any) { fmt.Fprintf(&o.body, format+"\n", args...) }

func (o *outline) declare(object types.Object) {
	switch object := object.(type) {
	case *types.Const:
		o.declareConstant(object)
	case *types.Var:
		o.line("var %s %s", object.Name(), o.typeText(object.Type()))
	case *types.Func:
		signature := object.Signature()
		body := ""
		if signature.TypeParams() != nil {
			body = " { panic(0) }" // a generic function must have one
		}
		o.line("func %s%s%s%s", object.Name(), o.typeParameters(signature.TypeParams()), o.signature(signature), body)
	case *types.TypeName:
		named, ok := types.Unalias(object.Type()).(*types.Named)
		if ok && (named.Obj() == object || o.publicNames[named.Obj()] == object) {
			o.declareType(object.Name(), named)
		} else {
			o.line("type %s = %s", object.Name(), o.typeText(object.Type()))
		}
	}
}

func (o *outline) declareConstant(c *types.Const) {
	value := c.Val().ExactString()
	if c.Val().Kind() == constant.Float {
		value = "1.0 * " + value // the value is written as an integer or a fraction
	}
	if basic, ok := c.Type().(*types.Basic); ok && basic.Info()&types.IsUntyped != 0 {
		o.line("const %s = %s", c.Name(), value)
	} else {
		o.line("const %s %s = %s", c.Name(), o.typeText(c.Type()), value)
	}
}

func (o *outline) declareType(name string, named *types.Named) {
	head := name + o.typeParameters(named.TypeParams())
	switch underlying := named.Underlying().(type) {
	case *types.Struct:
		o.line("type %s struct {\n%s}", head, o.visibleFields(underlying))
	case *types.Interface:
		elements := o.interfaceElements(underlying)
		if isSealed(underlying) {
			elements += "sealed()\n"
		}
		o.line("type %s interface {\n%s}", head, elements)
		return
	default:
		o.line("type %s %s", head, o.typeText(underlying))
	}
	o.declareMethods(name, named)
}

// visibleFields returns the fields that an outside program can reach. The others
// matter only in that they may stop it from comparing two values.
func (o *outline) visibleFields(s *types.Struct) string {
	var text string
	canCompare := true
	for field := range s.Fields() {
		switch {
		case field.Embedded():
			text += o.typeText(field.Type()) + "\n"
		case field.Exported():
			text += field.Name() + " " + o.typeText(field.Type()) + "\n"
		case !types.Comparable(field.Type()):
			canCompare = false
		}
	}
	if !canCompare {
		text += "_ func()\n"
	}
	return text
}

func (o *outline) declareMethods(name string, named *types.Named) {
	if named.TypeParams() != nil {
		var parameters []string
		for p := range named.TypeParams().TypeParams() {
			parameters = append(parameters, o.typeText(p))
		}
		name += "[" + strings.Join(parameters, ", ") + "]"
	}
	pointer, onValues := types.NewPointer(named), types.NewMethodSet(named)
	for selection := range types.NewMethodSet(pointer).Methods() {
		method, receiver := selection.Obj().(*types.Func), name
		if onValues.Lookup(method.Pkg(), method.Name()) == nil {
			receiver = "*" + name
		}
		if method.Exported() {
			o.line("func (%s) %s%s", receiver, method.Name(), o.signature(method.Signature()))
		}
	}

	// An outline has no unexported methods, so an exported marker records each sealed
	// interface that the type implements.
	for _, object := range exported(o.pkg) {
		iface, ok := object.Type().Underlying().(*types.Interface)
		if _, isType := object.(*types.TypeName); !isType || !ok || !isSealed(iface) {
			continue
		}
		if types.Implements(named, iface) {
			o.line("func (%s) Implements_%s()", name, object.Name())
		} else if types.Implements(pointer, iface) {
			o.line("func (*%s) Implements_%s()", name, object.Name())
		}
	}
}

// isSealed reports whether an interface has unexported methods, so that no outside
// program can implement it.
func isSealed(iface *types.Interface) bool {
	return slices.ContainsFunc(slices.Collect(iface.Methods()), func(m *types.Func) bool { return !m.Exported() })
}
