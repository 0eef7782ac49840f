package layout

import (
	"go/ast"
	"go/types"
	"strings"
	"testing"
)

// A struct that embeds the store gains all of it, so nobody can tell which parts it needs.
func TestNoStructEmbedsTheStore(t *testing.T) {
	for _, f := range sourceFiles(t) {
		if isTestKit(f.pkg()) {
			continue
		}
		store := f.imports()["store"] + ".Store"
		if f.pkg() == "store" || store == "..Store" { // the second is an import with a dot
			store = "Store"
		}
		for node := range ast.Preorder(f.File) {
			s, ok := node.(*ast.StructType)
			if !ok {
				continue
			}
			for _, field := range s.Fields.List {
				if field.Names == nil && strings.TrimPrefix(types.ExprString(field.Type), "*") == store {
					t.Errorf("a struct in %s embeds the store: give it a named field, or only the parts that it uses", f.path)
				}
			}
		}
	}
}
