//go:build system && linux

// Package mount_test uses elfctl mount as programs do, through the kernel.
package mount_test

import (
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

func lacking(t testing.TB, what string) {
	t.Helper()
	require.NotEqual(t, "true", os.Getenv("CI"), "this test needs %s", what)
	t.Skip("needs ", what)
}

func need(t testing.TB, tools ...string) {
	t.Helper()
	for _, tool := range tools {
		if _, err := exec.LookPath(tool); err != nil {
			lacking(t, tool)
		}
	}
}

// federation has three sites and the stream "s".
func federation(t testing.TB) *harness.Federation {
	t.Helper()
	if _, err := os.Stat("/dev/fuse"); err != nil || os.Geteuid() != 0 {
		lacking(t, "root and /dev/fuse")
	}
	f := harness.Start(t, harness.Options{Fogs: 3, Edges: 3, Heartbeat: time.Second})
	f.Fogs[0].OK(t, "stream", "create", "s")
	return f
}

// mounted is a running elfctl mount.
type mounted struct {
	*harness.Process
	dir string
}

func mount(t testing.TB, fogs string, flags ...string) *mounted {
	t.Helper()
	dir := t.TempDir()
	t.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) })
	m := &mounted{harness.Spawn(t, append([]string{"mount", dir, "--fog", fogs}, flags...)...), dir}
	require.Equal(t, "mounted at "+dir, m.Ready(t))
	return m
}

// at returns a path in the stream "s".
func (m *mounted) at(path string) string { return filepath.Join(m.dir, "s", path) }

func (m *mounted) isMounted(t testing.TB) bool {
	table, err := os.ReadFile("/proc/self/mounts")
	require.NoError(t, err)
	return strings.Contains(string(table), " "+m.dir+" ")
}

// script prepares bash, which stops at the first failure, with the arguments as $1 and on.
func script(t testing.TB, text string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 3*harness.Patience)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, "bash", append([]string{"-euo", "pipefail", "-c", text, "bash"}, args...)...)
	cmd.Dir, cmd.WaitDelay = t.TempDir(), time.Second
	cmd.Env = append(os.Environ(), "LC_ALL=C", "GIT_CONFIG_GLOBAL=/dev/null")
	return cmd
}

func sh(t testing.TB, text string, args ...string) string {
	t.Helper()
	out, err := script(t, text, args...).CombinedOutput()
	require.NoError(t, err, "%s\n%s", text, out)
	return string(out)
}

func read(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(data)
}

// holdOpen has a process write to a file and then keep it open. The test's own
// descriptors would be flushed by each process that it starts.
func holdOpen(t *testing.T, path, text string) (more io.Writer) {
	t.Helper()
	cmd := script(t, `exec dd of="$1" bs=1M`, path)
	in, err := cmd.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() {
		_ = in.Close()
		_ = cmd.Wait()
	})
	_, err = in.Write([]byte(text))
	require.NoError(t, err)
	require.Eventually(t, func() bool {
		info, err := os.Stat(path)
		return err == nil && info.Size() == int64(len(text))
	}, harness.Patience, 10*time.Millisecond)
	return in
}
