//go:build system && linux

package mount_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/elfstore/elfstore/test/harness"
	"github.com/elfstore/elfstore/test/posix"
)

// makeTree fills $1 with one of everything.
const makeTree = `cd "$1"
mkdir -p deep/er/still empty 'with space'
for i in $(seq 20); do seq $((i * i * 10)) > deep/er/$i.txt; done
head -c 20000000 /dev/urandom > large
truncate -s 50M sparse; echo end >> sparse
: > nothing; echo é > 'with space/ünï%2F'
ln -s deep/er/1.txt link; mkfifo pipe
chown 12:34 nothing; chmod 4751 large; chmod 555 deep/er/still
touch -d '2014-01-07 02:00:00.123456789' deep nothing`

// requireSame compares bytes, types, modes, owners, times and targets.
func requireSame(t *testing.T, want, got string) {
	t.Helper()
	const describe = `cd "$1"; find . -printf '%p %y %m %U:%G %T@ %l\n' | sort`
	require.Equal(t, sh(t, describe, want), sh(t, describe, got))
	sh(t, `diff -r --exclude pipe "$1" "$2"`, want, got)
}

// Each writes at one site and checks at another, so no cache can hide a fault.
func TestPrograms(t *testing.T) {
	f := federation(t)
	here, there := mount(t, f.Fogs[0].Addr), mount(t, f.Fogs[1].Addr)
	source := t.TempDir()
	sh(t, makeTree, source)

	t.Run("cp and diff", func(t *testing.T) {
		require.Empty(t, sh(t, `cp -a "$1" "$2"`, source, here.dir+"/copy"))
		requireSame(t, source, there.dir+"/copy")
		sh(t, `mv "$1/copy/deep" "$1/s/moved"; diff -r "$2/deep" "$1/s/moved"; rm -r "$1/copy"`, here.dir, source)
		f.Fogs[0].Fails(t, 3, "stream", "show", "copy", "--latest")
	})
	t.Run("rsync", func(t *testing.T) {
		need(t, "rsync")
		sh(t, `rsync -a "$1/" "$2"`, source, here.at("rsync"))
		require.Empty(t, sh(t, `rsync -aic "$1/" "$2"`, source, there.at("rsync")), "nothing is left to do")
		sh(t, `echo changed | dd of="$1/large" bs=1M seek=3 conv=notrunc; rm "$1/deep/er/2.txt"
			rsync -a --delete --inplace --no-whole-file "$1/" "$2"`, source, here.at("rsync"))
		requireSame(t, source, mount(t, f.Fogs[2].Addr).at("rsync"))
	})
	t.Run("tar", func(t *testing.T) {
		sh(t, `mkdir "$2"; tar -C "$1" --format posix -Sc . | tar -C "$2" -x`, source, here.at("tar"))
		requireSame(t, source, there.at("tar"))
		require.Empty(t, sh(t, `tar -C "$2" -czf "$2.tgz" deep; tar -C "$1" -dzf "$2.tgz"`, source, there.at("tar")))
	})
	t.Run("git", func(t *testing.T) {
		need(t, "git")
		const git = `git() { command git -c user.name=t -c user.email=t@localhost -c init.defaultBranch=main "$@"; }; `
		sh(t, git+`cp -r "$1/deep" "$1/link" .; git init -q
			for i in 1 2 3; do echo $i >> deep/er/1.txt; git add .; git commit -qm $i; done
			git clone -q . "$2"; cd "$2"; git fsck --full
			echo more > new; git add new; git commit -qm 4; git gc -q; git clone -q . ../second`, source, here.at("git"))
		require.Equal(t, "4\n", sh(t, git+`cd "$1"; git fsck --full --strict; git status --short; git rev-list --count HEAD`, there.at("second")))
	})
	for block, size := range map[string]string{"4k": "2m", "128k": "16m", "1m": "32m"} {
		t.Run("fio "+block, func(t *testing.T) {
			need(t, "fio")
			const job = `fio --name job --filename "$1" --bs $2 --size $3 --verify crc32c --verify_fatal 1 --randseed 9 `
			// Every block is written first, so that the mixed run verifies each of its reads.
			sh(t, job+`--rw write --do_verify 0; `+job+`--rw randrw --verify_backlog 16 --end_fsync 1`, here.at(block), block, size)
			sh(t, job+`--rw read`, there.at(block), block, size)
		})
	}
	t.Run("a counter under flock", func(t *testing.T) {
		need(t, "flock")
		require.NoError(t, os.WriteFile(here.at("counter"), []byte("0\n"), 0o644))
		var all sync.WaitGroup
		for _, m := range []*mounted{here, here, there, there} {
			cmd := script(t, `for i in $(seq 25); do flock "$1" sh -ec 'n=$(cat "$0"); echo $((n + 1)) > "$0"' "$1"; done`, m.at("counter"))
			all.Go(func() {
				out, err := cmd.CombinedOutput()
				assert.NoError(t, err, "%s", out)
			})
		}
		all.Wait()
		require.Equal(t, "100\n", f.Fogs[2].OK(t, "get", "s", "counter"))
		require.Equal(t, "1\n", sh(t, `flock "$1" flock -w 0.2 "$2" true || echo $?; flock -n "$1" true`, here.at("counter"), there.at("counter")))
	})
	t.Run("a mapped counter under fcntl", func(t *testing.T) {
		require.NoError(t, os.WriteFile(here.at("mapped"), make([]byte, 4096), 0o644))
		var all sync.WaitGroup
		for _, m := range []*mounted{here, there} {
			all.Go(func() { assert.NoError(t, countInMemory(m.at("mapped"), 25)) })
		}
		all.Wait()
		require.EqualValues(t, 50, f.Fogs[2].OK(t, "get", "s", "mapped")[0])
	})
	t.Run("appends", func(t *testing.T) {
		sh(t, `for log; do (for i in $(seq 20); do echo "$log $i" >> "$log"; done) & done; wait`, here.at("log"), there.at("log"))
		require.Equal(t, "40\n", sh(t, `sort -u "$1" | grep -c '/s/log [0-9]*$'`, here.at("log")))
	})
	t.Run("labels", func(t *testing.T) {
		require.NoError(t, os.WriteFile(here.at("labelled"), nil, 0o644))
		require.NoError(t, unix.Setxattr(here.at("labelled"), "user.site", []byte("north"), unix.XATTR_CREATE))
		require.Equal(t, "labelled", harness.One[harness.Block](t, f.Fogs[1].CLI, "find", "site=north", "--stream", "s").ID)
		sh(t, `cp --preserve=xattr "$1" "$1.2"`, there.at("labelled"))
		value := make([]byte, 5)
		_, err := unix.Getxattr(here.at("labelled.2"), "user.site", value)
		require.NoError(t, err)
		require.Equal(t, "north", string(value))
		require.NoError(t, unix.Removexattr(here.at("labelled"), "user.site"))
		require.ErrorIs(t, unix.Removexattr(here.at("labelled"), "user.site"), syscall.ENODATA)
		require.ErrorIs(t, unix.Setxattr(here.at("labelled"), "user.a=b", nil, 0), syscall.EINVAL)
	})
	t.Run("refusals", func(t *testing.T) {
		require.NoError(t, os.WriteFile(here.at("one"), nil, 0o644))
		require.NoError(t, os.WriteFile(here.at("two"), nil, 0o644))
		require.ErrorIs(t, os.Link(here.at("one"), here.at("hard")), syscall.EPERM)
		require.ErrorIs(t, unix.Renameat2(0, here.at("one"), 0, here.at("two"), unix.RENAME_EXCHANGE), syscall.EINVAL)
		require.ErrorIs(t, os.WriteFile(mount(t, f.Fogs[2].Addr, "--read-only").at("one"), nil, 0o644), syscall.EROFS)
		var space unix.Statfs_t
		require.NoError(t, unix.Statfs(here.dir, &space))
		require.True(t, space.Bavail > 0 && space.Bavail <= space.Blocks, "%+v", space)
	})
	for seed := range uint64(2) {
		t.Run(fmt.Sprint("random calls ", seed), func(t *testing.T) {
			dir := filepath.Join("random", fmt.Sprint(seed))
			require.NoError(t, os.MkdirAll(here.at(dir), 0o755))
			posix.Check(t, 100+seed, 600, posix.Dir(here.at(dir)), posix.Dir(there.at(dir)))
		})
	}
	here.Stop(t)
	there.Stop(t)
}

// countInMemory adds to a file's first byte with no call but the locks.
func countInMemory(path string, times int) error {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	memory, err := unix.Mmap(int(file.Fd()), 0, 4096, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return err
	}
	set := func(kind int16) error {
		for {
			if err := unix.FcntlFlock(file.Fd(), unix.F_SETLKW, &unix.Flock_t{Type: kind, Len: 1}); !errors.Is(err, unix.EINTR) {
				return err
			}
		}
	}
	for i := 0; i < times && err == nil; i++ {
		if err = set(unix.F_WRLCK); err == nil {
			memory[0]++
			err = set(unix.F_UNLCK)
		}
	}
	return errors.Join(err, unix.Munmap(memory))
}
