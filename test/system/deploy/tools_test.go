//go:build system

// Package deploy tests ElfStore as it is shipped: the binaries, the packages, the
// image and the module. Nothing is installed on the machine that runs the tests.
package deploy

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	// The import makes "go test" run again when the binary's sources change.
	_ "github.com/elfstore/elfstore/internal/cli"
)

// commandTimeout allows for compiling every dependency on a busy machine.
const commandTimeout = 12 * time.Minute

var checkout, _ = filepath.Abs("../../..")

// need skips the test, or in CI fails it, unless each command line succeeds.
func need(t *testing.T, probes ...string) {
	t.Helper()
	for _, probe := range probes {
		if out, err := (shell{}).try("sh", "-c", probe); err != nil {
			require.NotEqual(t, "true", os.Getenv("CI"), "%s: %s", probe, out)
			t.Skipf("needs %q to work", probe)
		}
	}
}

// uniqueName keeps what a test makes in Docker apart from all else there.
func uniqueName() string { return "elftest" + strings.ToLower(rand.Text()[:10]) }

// shell runs commands on this machine, without the developer's ELF_ variables.
type shell struct {
	dir, stdin string
	env        []string
}

// try returns the command's stdout. Its stderr is in the error.
func (s shell) try(args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), commandTimeout)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = s.dir, strings.NewReader(s.stdin), &stderr
	cmd.Env = append(slices.DeleteFunc(cmd.Environ(), func(v string) bool { return strings.HasPrefix(v, "ELF_") }), s.env...)
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%q: %w\n%s%s", args, err, out[:min(len(out), 4096)], &stderr)
	}
	return string(out), err
}

func (s shell) run(t *testing.T, args ...string) string {
	t.Helper()
	out, err := s.try(args...)
	require.NoError(t, err)
	return out
}

func docker(t *testing.T, args ...string) string {
	t.Helper()
	return strings.TrimSpace(shell{}.run(t, append([]string{"docker"}, args...)...))
}

var (
	distLock  sync.Mutex
	distBuilt = map[string]bool{}
)

// dist runs "make dist" for a target, once, and returns the directory. That is kept
// between runs, which spares the linking.
func dist(t *testing.T, target string) string {
	t.Helper()
	need(t, "make --version", "dpkg-deb --version")
	distLock.Lock()
	defer distLock.Unlock()
	dir := filepath.Join(checkout, "bin", "test", "dist")
	if !distBuilt[target] {
		shell{dir: checkout}.run(t, "make", "dist", "DIST="+dir, "TARGETS="+target)
		distBuilt[target] = true
	}
	return dir
}

// debianPackage returns the path of a target's package.
func debianPackage(t *testing.T, target, arch string) string {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(dist(t, target), "elfstore_*_"+arch+".deb"))
	require.Len(t, paths, 1)
	return paths[0]
}
