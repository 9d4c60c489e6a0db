package compat

import (
	"cmp"
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// No sample shows every name that is left out when empty, so this reads the source. The JSON names that one
// struct of a release has must still be together in one struct, whatever its name and its package. A set of
// all names would not do: "error" or "url" could vanish from one format while another keeps it.
func TestReleasedJSONTags(t *testing.T) {
	t.Parallel()
	structs := parseStructs(t).taggedNames()
	eachRelease(func(release, dir string) {
		path := filepath.Join(dir, "json-tags.txt")
		if *record != "" {
			var lines []string
			for _, names := range structs {
				lines = append(lines, strings.Join(names, " "))
			}
			writeLines(t, path, sortedSet(lines))
		}
		for _, line := range splitLines(readFile(t, path)) {
			wanted := strings.Fields(line)
			nearest := slices.MinFunc(structs, func(a, b []string) int {
				return cmp.Or(len(missingFrom(a, wanted))-len(missingFrom(b, wanted)), len(a)-len(b))
			})
			if missing := missingFrom(nearest, wanted); len(missing) > 0 {
				t.Errorf("the JSON names %q are gone from the struct that in release %s has: %s",
					missing, release, line)
			}
		}
	})
}

// structIndex holds the module's struct types.
type structIndex struct {
	all []declaredStruct
	// named has those with a name, by package.Name.
	named map[string][]declaredStruct
}

type declaredStruct struct {
	pkg    string
	fields []*ast.Field
}

func parseStructs(t *testing.T) structIndex {
	t.Helper()
	paths, err := sourceFiles()
	require.NoError(t, err)
	index := structIndex{named: map[string][]declaredStruct{}}
	for _, path := range paths {
		if filepath.Ext(path) != ".go" {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		require.NoError(t, err)
		pkg := file.Name.Name
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.StructType:
				index.all = append(index.all, declaredStruct{pkg, node.Fields.List})
			case *ast.TypeSpec:
				if s, ok := node.Type.(*ast.StructType); ok {
					name := pkg + "." + node.Name.Name
					index.named[name] = append(index.named[name], declaredStruct{pkg, s.Fields.List})
				}
			}
		}
	}
	return index
}

// taggedNames returns the sorted JSON names of each struct that has a json tag.
func (index structIndex) taggedNames() (structs [][]string) {
	for _, s := range index.all {
		if slices.ContainsFunc(s.fields, func(field *ast.Field) bool { return taggedName(field) != "" }) {
			structs = append(structs, sortedSet(index.jsonNames(s, 0)))
		}
	}
	return structs
}

// jsonNames returns the names that encoding/json gives the fields of s, with those of embedded structs.
func (index structIndex) jsonNames(s declaredStruct, depth int) (names []string) {
	const maxDepth = 5 // a struct may embed a pointer to itself
	for _, field := range s.fields {
		switch name := taggedName(field); {
		case name == "-":
		case name != "":
			names = append(names, name)
		case field.Names == nil && depth < maxDepth:
			for _, embedded := range index.named[qualifiedName(s.pkg, field.Type)] {
				names = append(names, index.jsonNames(embedded, depth+1)...)
			}
		default:
			for _, ident := range field.Names {
				if ident.IsExported() {
					names = append(names, ident.Name)
				}
			}
		}
	}
	return names
}

// taggedName returns the name in a field's json tag, if it has one.
func taggedName(field *ast.Field) string {
	if field.Tag == nil {
		return ""
	}
	tag, _ := strconv.Unquote(field.Tag.Value) // the parser has accepted it
	name, _, _ := strings.Cut(reflect.StructTag(tag).Get("json"), ",")
	return name
}

// qualifiedName returns package.Name for a type that a struct of pkg embeds.
func qualifiedName(pkg string, embedded ast.Expr) string {
	switch embedded := embedded.(type) {
	case *ast.Ident:
		return pkg + "." + embedded.Name
	case *ast.StarExpr:
		return qualifiedName(pkg, embedded.X)
	case *ast.IndexExpr:
		return qualifiedName(pkg, embedded.X)
	case *ast.SelectorExpr:
		if imported, ok := embedded.X.(*ast.Ident); ok {
			return imported.Name + "." + embedded.Sel.Name
		}
	}
	return ""
}
