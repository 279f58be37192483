// Package harness runs elfctl as real processes on loopback, for tests.
//
//	f := harness.Start(t, harness.Options{Fogs: 3, Edges: 6})
//	f.Fogs[0].OK(t, "stream", "create", "s")
//	f.Edges[0].Kill()
//
// Every process ends with the test that started it, whose failure prints the
// end of its log.
package harness

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	// The import makes "go test" run again when the binary's sources change.
	_ "github.com/elfstore/elfstore/internal/cli"
)

// Patience bounds every wait. It is generous, for a busy machine.
const Patience = 60 * time.Second

var build = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("ELFCTL"); path != "" {
		return filepath.Abs(path)
	}
	// The test may be in another module.
	module, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/elfstore/elfstore").Output()
	if err != nil {
		return "", err
	}
	root := strings.TrimSpace(string(module))
	dir := filepath.Join(root, "bin", "test")
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	// Test packages share the binary, and take turns to bring it up to date.
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	path := filepath.Join(dir, "elfctl")
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./cmd/elfctl")
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return path, nil
})

// Binary returns the path of elfctl: $ELFCTL, or else one built from this checkout.
// Under -short it skips the test.
func Binary(t testing.TB) string {
	t.Helper()
	if testing.Short() {
		t.Skip("it runs real processes")
	}
	path, err := build()
	require.NoError(t, err, "building elfctl")
	return path
}

// command keeps the developer's own ELF_ variables from the process.
func command(ctx context.Context, t testing.TB, env, args []string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, Binary(t), args...)
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "ELF_") }), env...)
	cmd.SysProcAttr = diesWithParent()
	return cmd
}

// CLI runs commands that end by themselves.
type CLI struct {
	Env     []string // such as ELF_FOG=...
	Stdin   io.Reader
	Timeout time.Duration // zero means Patience
}

// Result is how a command ended.
type Result struct {
	Code           int
	Stdout, Stderr string
}

// WithStdin returns a CLI that feeds r to its next command.
func (c CLI) WithStdin(r io.Reader) CLI {
	c.Stdin = r
	return c
}

// Run runs a command. It may be called from any goroutine.
func (c CLI) Run(t testing.TB, args ...string) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), cmp.Or(c.Timeout, Patience))
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := command(ctx, t, c.Env, args)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = c.Stdin, &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil || ctx.Err() != nil {
		t.Errorf("elfctl %q did not end by itself: %v\n%s", args, err, &stderr)
	}
	return Result{Code: cmd.ProcessState.ExitCode(), Stdout: stdout.String(), Stderr: stderr.String()}
}

// OK runs a command that must succeed, and returns its stdout.
func (c CLI) OK(t testing.TB, args ...string) string {
	t.Helper()
	r := c.Run(t, args...)
	require.Zero(t, r.Code, "elfctl %q: %s", args, r.Stderr)
	return r.Stdout
}

// Fails runs a command that must exit with the code and a one-line error, which
// it returns.
func (c CLI) Fails(t testing.TB, code int, args ...string) string {
	t.Helper()
	r := c.Run(t, args...)
	require.Equal(t, code, r.Code, "elfctl %q: %s", args, r.Stderr)
	require.Regexp(t, `^elfctl: .+\n$`, r.Stderr, "elfctl %q", args)
	return r.Stderr
}

// List runs a command with --json, and decodes each line.
func List[T any](t testing.TB, c CLI, args ...string) (items []T) {
	t.Helper()
	for line := range strings.Lines(c.OK(t, append([]string{"--json"}, args...)...)) {
		var item T
		require.NoError(t, json.Unmarshal([]byte(line), &item), line)
		items = append(items, item)
	}
	return items
}

// One is List for a command that prints one object.
func One[T any](t testing.TB, c CLI, args ...string) T {
	t.Helper()
	items := List[T](t, c, args...)
	require.Len(t, items, 1, "elfctl %q", args)
	return items[0]
}

// Eventually calls check until it returns nil, and otherwise fails with its last error.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatalf("after %v: %v", Patience, err)
		}
		time.Sleep(50 * time.Millisecond)
	}
}
