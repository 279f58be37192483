// Package rules holds the tests of how the code is arranged.
package rules

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/elfstore/elfstore/"

// graph holds the imports of each package of ours, tests apart, under any build
// tags. Our packages are written as "./fog".
type graph map[string][]string

func load(t *testing.T) graph {
	g, root := graph{}, os.DirFS("../..")
	require.NoError(t, fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "bin", "dist", "testdata", "elfstore-dev"}, entry.Name()):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		source, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
		if err != nil {
			return err
		}
		pkg := "./" + path.Dir(name)
		imports := g[pkg]
		for _, spec := range file.Imports {
			imports = append(imports, strings.Replace(strings.Trim(spec.Path.Value, `"`), module, "./", 1))
		}
		g[pkg] = imports
		return nil
	}))
	return g
}

// within reports whether pkg is in any of the trees, which are parted by spaces.
func within(pkg, trees string) bool {
	return slices.ContainsFunc(strings.Fields(trees), func(tree string) bool { return pkg == tree || strings.HasPrefix(pkg, tree+"/") })
}

// route returns a chain of imports from pkg into the trees, or nil.
func (g graph) route(pkg, trees string, seen map[string]bool) []string {
	for _, next := range g[pkg] {
		if within(next, trees) {
			return []string{pkg, next}
		}
		if !seen[next] {
			seen[next] = true
			if rest := g.route(next, trees, seen); rest != nil {
				return append([]string{pkg}, rest...)
			}
		}
	}
	return nil
}

const (
	servers   = "./fog ./edge "
	protocol  = "./internal/proto ./internal/wire "
	databases = "github.com/dgraph-io github.com/cockroachdb go.etcd.io "
	io        = "net os syscall io/fs io/ioutil log golang.org/x/sys ./internal/host ./internal/disk "
)

func TestImportsRunOneWay(t *testing.T) {
	g := load(t)
	for _, rule := range []struct{ name, from, except, never string }{
		{"a fog knows no edge", "./fog", "", "./edge github.com/dgraph-io"},
		{"an edge knows no fog", "./edge", "", "./fog go.etcd.io"},
		{"the client is light", "./client ./spool", "", servers + databases},
		{"only the top runs servers", "./internal ./overlay", "./internal/cli ./internal/experiment", servers + "./sim"},
		{"servers and clients know no simulator", servers + "./client ./spool", "", "./sim ./internal/experiment ./internal/simnet ./internal/simdisk ./internal/simclock"},
		{"only the binary knows its commands", ".", "./cmd ./internal/cli ./test ./bench", "./internal/cli"},
		{"the algorithms do no I/O", "./overlay ./internal/placement ./internal/filter", "", io + protocol + databases + "./client"},
		{"the protocol is below its users", protocol, "", "./client ./overlay " + databases},
		{"the wire knows no messages", "./internal/wire", "", "./internal/proto"},
		{"the vocabulary stands alone", "./internal/model", "", ". " + io},
		{"the product holds no test code", "./cmd ./client ./spool", "", "./test github.com/stretchr"},
		{"there is no cgo", ".", "", "C"},
	} {
		checked := 0
		for pkg := range g {
			if within(pkg, rule.from) && !within(pkg, rule.except) {
				checked++
				assert.Empty(t, g.route(pkg, rule.never, map[string]bool{}), rule.name)
			}
		}
		assert.NotZero(t, checked, "no package comes under %q", rule.name)
	}
}

// A gateway is whatever uses the client from below the commands, with its subpackages.
func TestGatewaysReachTheStoreOnlyThroughTheClient(t *testing.T) {
	g, gateways := load(t), ""
	for pkg, imports := range g {
		if within(pkg, "./internal ./spool") && !within(pkg, "./internal/cli ./internal/experiment") && slices.Contains(imports, "./client") {
			gateways += pkg + " "
		}
	}
	require.True(t, within("./internal/ingest", gateways) && within("./spool", gateways), gateways)
	delete(g, "./client")
	for pkg := range g {
		if within(pkg, gateways) {
			assert.Empty(t, g.route(pkg, servers+protocol+databases+"./overlay", map[string]bool{}))
		}
	}
}

func TestExamplesCanBeCopiedOutOfTheModule(t *testing.T) {
	for pkg, imports := range load(t) {
		for _, imported := range imports {
			assert.False(t, within(pkg, "./examples") && within(imported, "./internal"), "%s imports %s", pkg, imported)
		}
	}
}

func TestARouteIsFoundThroughOtherPackages(t *testing.T) {
	g := graph{"./fog": {"fmt", "./a"}, "./a": {"./edgewise", "./edge/store"}}
	require.Equal(t, []string{"./fog", "./a", "./edge/store"}, g.route("./fog", "./edge", map[string]bool{}))
}
