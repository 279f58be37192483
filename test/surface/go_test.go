package surface

import (
	"go/ast"
	"go/doc"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// public are the packages that other modules can import.
var public = []string{"client", "edge", "fog", "overlay", "sim", "spool"}

// exported reads the exported part of a package, or returns nil if there is none.
func exported(t *testing.T, dir string) *doc.Package {
	names, err := filepath.Glob(checkout + dir + "/*.go")
	require.NoError(t, err)
	set := token.NewFileSet()
	var files []*ast.File
	for _, name := range names {
		if !strings.HasSuffix(name, "_test.go") {
			file, err := parser.ParseFile(set, name, nil, parser.ParseComments|parser.SkipObjectResolution)
			require.NoError(t, err)
			files = append(files, file)
		}
	}
	if files == nil {
		return nil
	}
	pkg, err := doc.NewFromFiles(set, files, dir)
	require.NoError(t, err)
	return pkg
}

// name is one exported name, with as much of its declaration as callers depend on.
type name struct {
	line       string
	documented bool
}

func namesOf(t *testing.T, pkg *doc.Package) []name {
	names := slices.Concat(valueNames(pkg.Name, pkg.Consts), valueNames(pkg.Name, pkg.Vars), funcNames(pkg.Name, pkg.Funcs))
	for _, typ := range pkg.Types {
		names = slices.Concat(names, valueNames(pkg.Name, typ.Consts), valueNames(pkg.Name, typ.Vars), funcNames(pkg.Name, typ.Funcs),
			typeNames(t, pkg.Name+"."+typ.Name, typ))
	}
	return names
}

func valueNames(pkg string, values []*doc.Value) (names []name) {
	for _, v := range values {
		for _, spec := range v.Decl.Specs {
			spec := spec.(*ast.ValueSpec)
			for _, n := range spec.Names {
				if n.IsExported() {
					names = append(names, name{pkg + "." + n.Name + " " + v.Decl.Tok.String(), v.Doc != "" || spec.Doc != nil})
				}
			}
		}
	}
	return names
}

func funcNames(owner string, funcs []*doc.Func) (names []name) {
	for _, f := range funcs {
		names = append(names, name{owner + "." + f.Name + signature(f.Decl.Type), f.Doc != ""})
	}
	return names
}

// signature leaves out the parameters' names, which are free to change.
func signature(f *ast.FuncType) string {
	list := func(fields *ast.FieldList) string {
		var each []string
		for _, field := range fields.List {
			each = append(each, slices.Repeat([]string{types.ExprString(field.Type)}, max(len(field.Names), 1))...)
		}
		return "(" + strings.Join(each, ", ") + ")"
	}
	if f.Results == nil {
		return list(f.Params)
	}
	return list(f.Params) + " " + list(f.Results)
}

func typeNames(t *testing.T, title string, typ *doc.Type) []name {
	spec := typ.Decl.Specs[0].(*ast.TypeSpec)
	// An alias exports the fields and methods of a type in internal/.
	if target, ok := spec.Type.(*ast.SelectorExpr); ok && spec.Assign.IsValid() {
		hidden := exported(t, "internal/"+types.ExprString(target.X)).Types
		names := typeNames(t, title, hidden[slices.IndexFunc(hidden, func(h *doc.Type) bool { return h.Name == target.Sel.Name })])
		names[0].documented = typ.Doc != ""
		return names
	}
	structure, ok := spec.Type.(*ast.StructType)
	if !ok {
		return append([]name{{title + " " + types.ExprString(spec.Type), typ.Doc != ""}}, funcNames(title, typ.Methods)...)
	}
	names := append([]name{{title + " struct", typ.Doc != ""}}, funcNames(title, typ.Methods)...)
	for _, field := range structure.Fields.List {
		// A struct's comment may speak for its fields.
		if field.Names == nil {
			names = append(names, name{title + " embeds " + types.ExprString(field.Type), true})
		}
		for _, n := range field.Names {
			names = append(names, name{title + "." + n.Name + " " + types.ExprString(field.Type), true})
		}
	}
	return names
}

func TestNoExportedNameGoesOrChanges(t *testing.T) {
	var lines []string
	for _, dir := range public {
		for _, n := range namesOf(t, exported(t, dir)) {
			lines = append(lines, n.line)
		}
	}
	hold(t, "go", lines)
}

func TestEveryExportedNameHasADocComment(t *testing.T) {
	for _, dir := range public {
		pkg := exported(t, dir)
		assert.NotEmpty(t, pkg.Doc, dir)
		for _, n := range namesOf(t, pkg) {
			assert.True(t, n.documented, n.line)
		}
	}
}

func TestNoOtherPackageIsPublic(t *testing.T) {
	var found []string
	require.NoError(t, fs.WalkDir(os.DirFS(checkout), ".", func(dir string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		if slices.Contains([]string{"internal", "test", "testdata", "elfstore-dev", ".git"}, path.Base(dir)) {
			return fs.SkipDir
		}
		if pkg := exported(t, dir); pkg != nil && pkg.Name != "main" {
			found = append(found, dir)
		}
		return nil
	}))
	require.Equal(t, public, found)
}
