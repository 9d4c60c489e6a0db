package testenv_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func TestNoIfOrSwitchHeaderInTheModuleHasASideEffect(t *testing.T) {
	files, count := token.NewFileSet(), 0
	err := filepath.WalkDir(testenv.Root(), func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != testenv.Root() && strings.HasPrefix(entry.Name(), "."):
			return filepath.SkipDir
		case entry.IsDir() || filepath.Ext(path) != ".go":
			return nil
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		count++
		for _, statement := range sideEffectsInHeaders(file) {
			t.Errorf("%s: give this statement a line of its own", files.Position(statement.Pos()))
		}
		return nil
	})
	require.NoError(t, err)
	assert.Positive(t, count)
}

func TestSideEffectsInHeadersAreFound(t *testing.T) {
	for header, want := range map[string]int{
		"if ok": 0, "if v, ok := m[k]; ok": 0,
		"if v, err = f(); err != nil": 0, "if closeErr = f(); closeErr != nil": 0,
		"if n++; n > 1": 1, "if f(); ok": 1, "if v = f(); v > 1": 1, "if err = other; err != nil": 1,
		"switch n += 2; n": 1, "switch f(); v.(type)": 1,
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package p; func _() { "+header+" {} }", 0)
		require.NoError(t, err)
		assert.Len(t, sideEffectsInHeaders(file), want, header)
	}
}

func sideEffectsInHeaders(file *ast.File) (found []ast.Stmt) {
	for node := range ast.Preorder(file) {
		var first ast.Stmt
		switch statement := node.(type) {
		case *ast.IfStmt:
			first = statement.Init
		case *ast.SwitchStmt:
			first = statement.Init
		case *ast.TypeSwitchStmt:
			first = statement.Init
		}
		if first != nil && !allowedInHeader(first) {
			found = append(found, first)
		}
	}
	return found
}

// allowedInHeader reports whether a statement declares variables, or assigns the error of a call.
func allowedInHeader(statement ast.Stmt) bool {
	assignment, ok := statement.(*ast.AssignStmt)
	if !ok {
		return false
	}
	if assignment.Tok == token.DEFINE {
		return true
	}
	last, isName := assignment.Lhs[len(assignment.Lhs)-1].(*ast.Ident)
	_, isCall := assignment.Rhs[0].(*ast.CallExpr)
	return assignment.Tok == token.ASSIGN && len(assignment.Rhs) == 1 && isCall &&
		isName && strings.HasSuffix(strings.ToLower(last.Name), "err")
}
