//go:build linux

package files_test

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/gateway/files"
	"github.com/elfstore/elfstore/test/posix"
)

func TestANewFileTakesTwoCommitsWithItsAttributes(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	f, at := here.mustOpen("f", syscall.O_WRONLY|syscall.O_CREAT|syscall.O_EXCL), time.Unix(1e9, 5)
	for i := range int64(100) {
		require.NoError(t, f.WriteAt([]byte("0123456789"), 10*i))
	}
	require.NoError(t, here.SetModified("f", at))
	require.NoError(t, here.Chmod("f", 0o400))
	require.NoError(t, f.Close())
	require.EqualValues(t, 2, here.block("f").Version)
	require.Equal(t, posix.Info{Mode: syscall.S_IFREG | 0o400, SizeBytes: 1000, Inode: here.stat("f").Inode, Modified: at}, there.stat("f"))
}

func TestAnOpenSeesTheLastClose(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	here.write("f", "one")
	first := there.mustOpen("f", syscall.O_RDONLY)
	again := there.mustOpen("f", syscall.O_RDONLY)
	require.True(t, again.Unchanged)

	here.write("f", "longer")
	h, err := there.FS.Open(t.Context(), first.node, syscall.O_RDONLY) // with no lookup first
	require.NoError(t, err)
	require.False(t, h.Unchanged)
	require.Equal(t, "longer", (&file{Handle: h, tree: there}).text())

	require.NoError(t, there.mustOpen("f", syscall.O_WRONLY|syscall.O_APPEND).WriteAt([]byte(", pending"), 0))
	here.write("f", "much longer")
	require.Equal(t, "much longer, pending", there.read("f"))
}

func TestAHandleNeverReachesTheFileThatTookItsName(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	for name, offset := range map[string]int64{"overwritten": 0, "extended": 3, "owned": 1} {
		here.write(name, "old")
		f := there.mustOpen(name, syscall.O_RDWR)
		if name == "owned" {
			require.NoError(t, f.WriteAt([]byte("l"), offset))
			require.NoError(t, f.Sync())
		}
		here.write("next", "new")
		require.NoError(t, here.Rename("next", name))
		_, err := f.ReadAt(make([]byte, 3), 0)
		require.Equal(t, syscall.ESTALE, err, name)
		require.Equal(t, syscall.ESTALE, cmp.Or(f.WriteAt([]byte("!"), offset), f.Close()), name)
		require.Equal(t, "new", there.read(name))
	}
}

func TestAnUnlinkedFileLivesUnseenUntilItIsClosed(t *testing.T) {
	t.Parallel()
	_, here, _ := twoSites(t)
	here.write("f", "committed")
	f := here.mustOpen("f", syscall.O_RDWR)
	require.NoError(t, here.Unlink("f"))
	require.NoError(t, f.WriteAt([]byte("MM"), 2))
	require.Equal(t, "coMMitted", f.text())
	require.Empty(t, here.ids(false))
	require.NoError(t, f.Close())
	require.Empty(t, here.ids(true))
}

func TestOnlyOneSiteCreatesAName(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	free, err := there.walk("f")
	require.NoError(t, err)
	here.write("f", "first")
	_, _, err = there.Create(t.Context(), free.Dir, "f", files.Template{}, syscall.O_WRONLY|syscall.O_EXCL)
	require.Equal(t, syscall.EEXIST, files.Errno(err))
	require.Equal(t, "first", there.read("f"))
}

func atBoth(here, there *tree, do func(site int, at *tree)) {
	var both sync.WaitGroup
	both.Go(func() { do(0, here) })
	both.Go(func() { do(1, there) })
	both.Wait()
}

func TestAppendsFromTwoSitesAreAllKept(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	here.write("log", "")
	var want [2][]string
	atBoth(here, there, func(site int, at *tree) {
		f := at.mustOpen("log", syscall.O_WRONLY|syscall.O_APPEND)
		for i := range 20 {
			want[site] = append(want[site], fmt.Sprint(site, "-", i))
			assert.NoError(t, f.WriteAt([]byte(want[site][i]+"\n"), 0))
			assert.NoError(t, f.Sync())
		}
		assert.NoError(t, f.Close())
	})
	var got [2][]string
	for _, line := range strings.Fields(here.read("log")) {
		got[line[0]-'0'] = append(got[line[0]-'0'], line)
	}
	require.Equal(t, want, got)
}

func TestWritesToDifferentRangesAreAllKept(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	here.write("f", "....")
	a, b := here.mustOpen("f", syscall.O_WRONLY), there.mustOpen("f", syscall.O_WRONLY)
	require.NoError(t, a.WriteAt([]byte("end"), 4))
	require.NoError(t, b.WriteAt([]byte("b"), 1))
	require.NoError(t, b.Close())
	require.NoError(t, there.Chmod("f", 0o600))
	require.NoError(t, a.Close())
	require.Equal(t, ".b..end", there.read("f"))
	require.EqualValues(t, syscall.S_IFREG|0o600, here.stat("f").Mode)
}

func TestStripesFromTwoSitesAreAllKept(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	a := here.mustOpen("f", syscall.O_WRONLY|syscall.O_CREAT)
	b := there.mustOpen("f", syscall.O_WRONLY)
	for _, offset := range []int64{0, 2, 4} {
		require.NoError(t, a.WriteAt([]byte("a"), offset))
		require.NoError(t, b.WriteAt([]byte("b"), offset+3))
	}
	require.NoError(t, a.Allocate(0, 6))
	require.NoError(t, b.Close())
	require.NoError(t, a.Close())
	require.Equal(t, "a\x00abab\x00b", there.read("f"))
}

func TestACopyWithinAStreamMovesNoBytes(t *testing.T) {
	t.Parallel()
	f, here, _ := twoSites(t)
	here.write("from", "0123456789")
	here.write("to", "abcdef")
	from, to := here.mustOpen("from", syscall.O_RDONLY), here.mustOpen("to", syscall.O_WRONLY)
	heal := f.Isolate(f.Edges()...)
	for _, c := range []struct{ from, to, want int64 }{{7, 1, 3}, {10, 0, 0}} {
		n, err := to.Share(t.Context(), from.Handle, c.from, c.to, 1<<30)
		require.NoError(t, err)
		require.Equal(t, c.want, n)
	}
	require.NoError(t, to.Close())
	heal()
	require.NoError(t, f.Settle(t.Context()))
	require.Equal(t, "a789ef", here.read("to"))

	here.put("from", "replaced")
	_, err := here.mustOpen("to", syscall.O_WRONLY).Share(t.Context(), from.Handle, 0, 0, 4)
	require.Equal(t, syscall.EXDEV, err, "the caller then copies what is there now")
	require.Equal(t, "a789ef", here.read("to"))
}

func TestACounterUnderALockLosesNothing(t *testing.T) {
	t.Parallel()
	_, here, there := twoSitesBeating(t, 5*time.Second)
	for name, lock := range map[string]files.Lock{"flock": {Flock: true, Exclusive: true}, "fcntl": {Exclusive: true, Last: 7}} {
		here.write(name, "0")
		atBoth(here, there, func(_ int, at *tree) {
			f := at.mustOpen(name, syscall.O_RDWR) // once, so that only the lock can refresh it
			for range 10 {
				assert.NoError(t, f.Lock(t.Context(), lock, true))
				n, _ := strconv.Atoi(f.text())
				assert.NoError(t, f.WriteAt([]byte(strconv.Itoa(n+1)), 0))
				assert.NoError(t, f.Unlock(t.Context(), lock))
			}
			assert.NoError(t, f.Close())
		})
		require.Equal(t, "20", here.read(name))
	}
}

func TestLocksEndAsOnLinux(t *testing.T) {
	t.Parallel()
	_, here, there := twoSitesBeating(t, 5*time.Second)
	ctx := t.Context()
	here.write("f", "")
	a, second, b := here.mustOpen("f", syscall.O_RDWR), here.mustOpen("f", syscall.O_RDONLY), there.mustOpen("f", syscall.O_RDWR)
	record := files.Lock{Owner: 1, PID: 77, Exclusive: true, First: 10, Last: math.MaxInt64}
	flock := files.Lock{Owner: 2, Flock: true, Exclusive: true}
	require.NoError(t, a.Lock(ctx, record, false))
	require.NoError(t, b.Lock(ctx, flock, false), "the two kinds ignore each other")
	require.Equal(t, syscall.EAGAIN, files.Errno(a.Lock(ctx, flock, false)))
	require.Equal(t, syscall.EAGAIN, files.Errno(b.Lock(ctx, record, false)))
	require.NoError(t, b.Lock(ctx, files.Lock{Owner: 1, Exclusive: true, Last: 9}, false))

	for handle, pid := range map[*file]int{second: 77, b: 0} {
		found, err := handle.Test(ctx, files.Lock{Owner: 3, First: 50, Last: 50})
		require.NoError(t, err)
		require.Equal(t, &files.Lock{PID: pid, Exclusive: true, First: 10, Last: math.MaxInt64}, found)
	}
	interrupted, cancel := context.WithCancel(ctx)
	time.AfterFunc(20*time.Millisecond, cancel)
	require.Equal(t, syscall.EINTR, files.Errno(b.Lock(interrupted, record, true)))

	require.NoError(t, a.WriteAt([]byte("under the lock"), 0))
	require.NoError(t, second.Flush(ctx, record.Owner), "closing any descriptor ends the process's record locks")
	require.NoError(t, b.Lock(ctx, record, false))
	require.Equal(t, "under the lock", b.text())
	require.NoError(t, b.Flush(ctx, flock.Owner))
	require.Equal(t, syscall.EAGAIN, files.Errno(a.Lock(ctx, flock, false)), "a flock lasts as long as any descriptor")
	b.Handle.Close()
	require.NoError(t, a.Lock(ctx, flock, false))
}
