package compat

import (
	"fmt"
	"go/types"
	"maps"
	"slices"
	"strings"
)

// typeText returns a type as the outline spells it.
func (o *outline) typeText(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return o.namedText(t)
	case *types.TypeParam:
		return fmt.Sprintf("T%d", t.Index())
	case *types.Pointer:
		return "*" + o.typeText(t.Elem())
	case *types.Slice:
		return "[]" + o.typeText(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), o.typeText(t.Elem()))
	case *types.Map:
		return "map[" + o.typeText(t.Key()) + "]" + o.typeText(t.Elem())
	case *types.Chan:
		keywords := map[types.ChanDir]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}
		return keywords[t.Dir()] + o.typeText(t.Elem())
	case *types.Signature:
		return "func" + o.signature(t)
	case *types.Struct:
		return o.structText(t)
	case *types.Interface:
		if t.Empty() {
			return "any"
		}
		return "interface {\n" + o.interfaceElements(t) + "}"
	case *types.Union:
		var terms []string
		for term := range t.Terms() {
			text := o.typeText(term.Type())
			if term.Tilde() {
				text = "~" + text
			}
			terms = append(terms, text)
		}
		return strings.Join(terms, " | ")
	default:
		return t.String()
	}
}

func (o *outline) namedText(t *types.Named) string {
	name := t.Obj()
	if alias := o.publicNames[name]; alias != nil {
		name = alias
	}
	text := name.Name()
	switch {
	case !canBeNamed(name):
		text = o.unnamedName(t.Origin())
	case name.Pkg() != nil && name.Pkg() != o.pkg:
		text = o.importName(name.Pkg()) + "." + text
	}
	if t.TypeArgs() == nil {
		return text
	}
	var args []string
	for arg := range t.TypeArgs().Types() {
		args = append(args, o.typeText(arg))
	}
	return text + "[" + strings.Join(args, ", ") + "]"
}

// unnamedName returns the unexported name under which the outline declares a type
// that an outside program cannot name, such as internal_access_Policy.
func (o *outline) unnamedName(t *types.Named) string {
	if !slices.Contains(o.unnamed, t) {
		o.unnamed = append(o.unnamed, t)
	}
	return "internal_" + t.Obj().Pkg().Name() + "_" + t.Obj().Name()
}

func (o *outline) importName(pkg *types.Package) string {
	if o.imports[pkg.Path()] == "" {
		name := pkg.Name()
		for slices.Contains(slices.Collect(maps.Values(o.imports)), name) {
			name += "_"
		}
		o.imports[pkg.Path()] = name
	}
	return o.imports[pkg.Path()]
}

// structText spells a struct that has no name. Its tags are part of its identity.
func (o *outline) structText(s *types.Struct) string {
	var fields []string
	for i := range s.NumFields() {
		text := o.typeText(s.Field(i).Type())
		if !s.Field(i).Embedded() {
			text = s.Field(i).Name() + " " + text
		}
		if s.Tag(i) != "" {
			text += fmt.Sprintf(" %#q", s.Tag(i))
		}
		fields = append(fields, text)
	}
	return "struct{" + strings.Join(fields, "; ") + "}"
}

// interfaceElements returns an interface's exported methods and its constraints on types.
func (o *outline) interfaceElements(iface *types.Interface) string {
	var text string
	for method := range iface.Methods() {
		if method.Exported() {
			text += method.Name() + o.signature(method.Signature()) + "\n"
		}
	}
	for embedded := range iface.EmbeddedTypes() {
		if inner, ok := embedded.Underlying().(*types.Interface); !ok || !inner.IsMethodSet() {
			text += o.typeText(embedded) + "\n"
		}
	}
	return text
}

// signature returns a function's parameters and results, without their names.
func (o *outline) signature(s *types.Signature) string {
	list := func(variables *types.Tuple) []string {
		var texts []string
		for v := range variables.Variables() {
			texts = append(texts, o.typeText(v.Type()))
		}
		return texts
	}
	parameters := list(s.Params())
	if s.Variadic() {
		last := len(parameters) - 1
		parameters[last] = "..." + strings.TrimPrefix(parameters[last], "[]")
	}
	return "(" + strings.Join(parameters, ", ") + ") (" + strings.Join(list(s.Results()), ", ") + ")"
}

func (o *outline) typeParameters(list *types.TypeParamList) string {
	if list == nil {
		return ""
	}
	var texts []string
	for p := range list.TypeParams() {
		texts = append(texts, o.typeText(p)+" "+o.typeText(p.Constraint()))
	}
	return "[" + strings.Join(texts, ", ") + "]"
}
