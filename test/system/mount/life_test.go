//go:build system && linux

package mount_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

func TestStartingAndStopping(t *testing.T) {
	f := federation(t)
	fog := f.Fogs[0]

	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		t.Run(signal.String()+" commits and unmounts, though busy", func(t *testing.T) {
			m := mount(t, fog.Addr)
			holdOpen(t, m.at(signal.String()), "not yet synced")
			m.Signal(signal)
			require.Zero(t, m.Wait(t), m.Stderr())
			require.False(t, m.isMounted(t))
			require.Equal(t, "not yet synced", fog.OK(t, "get", "s", signal.String()))
		})
	}
	t.Run("umount ends the command", func(t *testing.T) {
		m := mount(t, fog.Addr)
		require.NoError(t, syscall.Unmount(m.dir, 0))
		require.Zero(t, m.Wait(t), m.Stderr())
	})
	t.Run("a dead mount is cleared, and a live one is not", func(t *testing.T) {
		m := mount(t, fog.Addr)
		require.Contains(t, fog.Fails(t, 4, "mount", m.dir), "already mounted")
		require.NoError(t, os.WriteFile(m.at("f"), []byte("closed"), 0o644))
		m.Kill()
		m.Start(t)
		m.Ready(t)
		require.Equal(t, "closed", read(t, m.at("f")))
		m.Stop(t)
		require.False(t, m.isMounted(t))
	})
	t.Run("what cannot work is refused", func(t *testing.T) {
		dir := t.TempDir()
		require.Contains(t, fog.Fails(t, 2, "mount", dir+"/missing"), "mkdir")
		require.Contains(t, fog.Fails(t, 2, "mount", harness.Binary(t)), "not a directory")
		fog.Fails(t, 5, "mount", dir, "--fog", harness.FreeAddr(t))
		need(t, "unshare")
		out := sh(t, `unshare -m sh -c 'mount -t tmpfs none /dev; "$0" mount "$1" --fog "$2"; echo $?' "$@"`, harness.Binary(t), dir, fog.Addr)
		require.Regexp(t, "no /dev/fuse.*modprobe.*\n1\n$", out)
	})
}

// Machines differ in the modes of /dev/fuse and fusermount3, so the user gets copies,
// in a mount namespace that ends with the script.
func TestAnOrdinaryUserMounts(t *testing.T) {
	fog := federation(t).Fogs[0]
	need(t, "unshare", "setpriv", "fusermount3")
	const inside = `exec 3<"$1"
		mount -t tmpfs none /mnt
		cd /mnt
		install /dev/fd/3 elfctl
		install "$(command -v fusermount3)" .
		mknod -m 600 fuse c 10 229
		mount --bind fuse /dev/fuse
		install -d -o 65534 point
		export PATH=/mnt:$PATH ELF_FOG=$2
		user='setpriv --reuid 65534 --regid 65534 --clear-groups'
		$user ./elfctl mount point || chmod 666 fuse
		$user ./elfctl mount point || chmod u+s fusermount3
		coproc { exec $user ./elfctl mount point; }
		mounter=$!
		trap 'kill $mounter' EXIT
		read -r <&"${COPROC[0]}"
		$user sh -c 'printf mine >point/s/f'
		trap - EXIT
		kill $mounter
		wait $mounter
		test -z "$(ls -A point)"`
	out := sh(t, `exec unshare -m bash -euc "$1" bash "$2" "$3"`, inside, harness.Binary(t), fog.Addr)
	require.Regexp(t, "(?s)read and write /dev/fuse.*fusermount3 is not set-user-id", out)
	require.Equal(t, "mine", fog.OK(t, "get", "s", "f"))
}

func TestALostFog(t *testing.T) {
	f := federation(t)
	lost := f.Fogs[2]
	lone, covered := mount(t, lost.Addr, "--timeout", "2s"), mount(t, lost.Addr+","+f.Fogs[1].Addr)
	waiting := mount(t, lost.Addr, "--timeout", "10m")
	f.AddEdge(t, f.Fogs[0], 0.9) // two copies must be possible without the site
	f.Settle(t)
	require.NoError(t, os.WriteFile(covered.at("before"), []byte("one"), 0o644))
	doomed := holdOpen(t, lone.at("doomed"), "perhaps kept")

	lost.Signal(syscall.SIGSTOP)
	_, err := doomed.Write([]byte("lost"))
	require.NoError(t, err)
	_, err = os.ReadFile(lone.at("before"))
	require.ErrorIs(t, err, syscall.EIO)
	require.Eventually(t, func() bool { return strings.Contains(lone.Stderr(), lost.Addr) }, harness.Patience, 10*time.Millisecond, "the cause is logged")

	cat := exec.Command("cat", waiting.at("before"))
	require.NoError(t, cat.Start())
	require.Eventually(t, func() bool {
		return strings.Contains(read(t, fmt.Sprintf("/proc/%d/wchan", cat.Process.Pid)), "request_wait_answer") || !waiting.Running()
	}, harness.Patience, 10*time.Millisecond)
	ended := make(chan error, 1)
	go func() { ended <- cat.Wait() }()
	require.NoError(t, cat.Process.Signal(syscall.SIGTERM))
	select {
	case err := <-ended:
		require.ErrorContains(t, err, "terminated")
	case <-time.After(harness.Patience):
		t.Fatal("a call that waits for a fog cannot be interrupted")
	}

	lost.Kill()
	require.Equal(t, "one", read(t, covered.at("before")))
	require.NoError(t, os.WriteFile(covered.at("after"), []byte("two"), 0o644))
	require.Equal(t, "two", f.Fogs[0].OK(t, "get", "s", "after"))
	lone.Signal(syscall.SIGINT)
	lone.Wait(t)
	require.Contains(t, lone.Stderr(), "s/doomed were not committed")
	require.False(t, lone.isMounted(t))
}

func TestAFileLargerThanAnUploadPassesInBoundedMemory(t *testing.T) {
	const sizeBytes, limitBytes = 1<<30 + 50<<20, 160 << 20
	f := federation(t)
	m := mount(t, f.Fogs[0].Addr)
	// seq never repeats itself, so a piece out of place would show.
	cmd := script(t, `data() { head -c $2 < <(seq 1000000000); }; data "$@" > "$1"; cmp "$1" <(data "$@")`, m.at("large"), fmt.Sprint(sizeBytes))
	ended := make(chan error, 1)
	go func() { ended <- cmd.Run() }()
	var peakBytes int64
	for ; len(ended) == 0; time.Sleep(10 * time.Millisecond) {
		peakBytes = max(peakBytes, m.AnonymousBytes())
	}
	require.NoError(t, <-ended)
	t.Logf("the mount peaked at %.0f MiB of anonymous memory", float64(peakBytes)/(1<<20))
	require.True(t, peakBytes > 0 && peakBytes < limitBytes)
	b, err := f.Fogs[1].Client(t).StatBlock(t.Context(), "s", "large")
	require.NoError(t, err)
	require.EqualValues(t, sizeBytes, b.SizeBytes)
}
