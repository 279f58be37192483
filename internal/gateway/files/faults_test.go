//go:build linux

package files_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/gateway/files"
	"github.com/elfstore/elfstore/sim"
)

func randomText(sizeBytes int) string {
	data := make([]byte, sizeBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}

func TestALargeWriteRidesOutTheLossOfItsFog(t *testing.T) {
	t.Parallel()
	f, here, there := twoSites(t)
	text, out := randomText(20<<20), here.mustOpen("f", syscall.O_WRONLY|syscall.O_CREAT)
	for offset := 0; offset < len(text); offset += 1 << 20 {
		if offset == 9<<20 {
			f.Fogs()[0].Crash()
		}
		require.NoError(t, out.WriteAt([]byte(text[offset:][:1<<20]), int64(offset)))
	}
	require.NoError(t, out.Close())
	require.True(t, text == there.read("f"))
	require.Empty(t, there.ids(true))
}

// cutOff returns a tree that has only one fog, and soon gives up on it.
func cutOff(t *testing.T, fog *sim.Node) *tree {
	return newTree(t, fog.Client().Client, "s", files.Options{Patience: time.Second})
}

func TestWritesThatCannotBeCommittedAreReported(t *testing.T) {
	t.Parallel()
	f, here, _ := twoSites(t)
	here.write("f", "committed")
	here.write("g", "committed")
	lone := cutOff(t, f.Fogs()[2])
	bystander, writer := lone.mustOpen("f", syscall.O_WRONLY), lone.mustOpen("f", syscall.O_RDWR|syscall.O_TRUNC)
	require.NoError(t, writer.WriteAt([]byte("lost"), 0))
	require.NoError(t, lone.mustOpen("g", syscall.O_WRONLY|syscall.O_APPEND).WriteAt([]byte("lost"), 0))

	f.Fogs()[2].Kill()
	require.Equal(t, syscall.EIO, writer.Sync())
	require.Equal(t, syscall.EIO, writer.WriteAt([]byte("more"), 4), "a hole would hide the loss")
	require.Equal(t, syscall.EIO, bystander.Close())
	require.Equal(t, syscall.EIO, writer.Close())
	require.ErrorContains(t, lone.Close(), "s/g were not committed")
	require.Equal(t, "committed", here.read("f"))
}

func TestClosingTheTreeReportsAnEarlierLossInAnOpenFile(t *testing.T) {
	t.Parallel()
	f, here, _ := twoSites(t)
	here.write("f", "committed")
	lone := cutOff(t, f.Fogs()[2])
	reader := lone.mustOpen("f", syscall.O_RDONLY)
	require.NoError(t, lone.mustOpen("f", syscall.O_WRONLY|syscall.O_APPEND).WriteAt([]byte("lost"), 0))

	f.Fogs()[2].Kill()
	require.Equal(t, syscall.EIO, reader.Sync(), "it fails as a timed commit would, unseen by the writer")
	require.ErrorContains(t, lone.Close(), "s/f were not committed")
}

func TestAWriteThatFillsTheEdgesGivesTheSpaceBack(t *testing.T) {
	t.Parallel()
	c := sim.New(t, sim.Options{Fogs: 1, CapacityBytes: 20 << 20}).Client()
	_, err := c.CreateStream(t.Context(), "s", nil)
	require.NoError(t, err)
	here := newTree(t, c.Client, "s", files.Options{})
	out, data := here.mustOpen("f", syscall.O_WRONLY|syscall.O_CREAT), make([]byte, 1<<20)
	for offset := int64(0); offset < 32<<20 && err == nil; offset += 1 << 20 {
		err = out.WriteAt(data, offset)
	}
	require.Equal(t, syscall.ENOSPC, out.Close())
	require.Empty(t, here.ids(true))
}

func TestOverwritesAreLocalAndFallBackWithTheirOwner(t *testing.T) {
	t.Parallel()
	f, here, there := twoSitesBeating(t, time.Second)
	here.write("f", "committed")
	out := here.mustOpen("f", syscall.O_RDWR)
	require.NoError(t, out.WriteAt([]byte("MM"), 2))
	require.NoError(t, out.Sync())
	require.Equal(t, f.Fogs()[0].ID(), here.block("f").Owner)
	require.NoError(t, out.WriteAt([]byte("TT"), 5))
	require.Equal(t, "coMMiTTed", out.text())

	f.Kill(f.Fogs()[0].Site()...)
	require.Equal(t, syscall.EIO, out.Close())
	require.Equal(t, "coMMitted", there.read("f"))
	require.Equal(t, "coMMitted", here.read("f"))
}

// The late holder is cut off in mid-close, and is back before it would give up.
func TestWritesUnderALapsedLockNeverUndoTheNextHolders(t *testing.T) {
	t.Parallel()
	f, here, _ := twoSites(t)
	lone, lock := newTree(t, f.Fogs()[2].Client().Client, "s", files.Options{}), files.Lock{Flock: true, Exclusive: true}
	late, closed := map[string]*file{}, make(chan error, 2)
	for name, flags := range map[string]int{"rewritten": syscall.O_TRUNC, "overwritten": 0} {
		here.write(name, "5")
		late[name] = lone.mustOpen(name, syscall.O_WRONLY|flags)
		require.NoError(t, late[name].Lock(t.Context(), lock, true))
		require.NoError(t, late[name].WriteAt([]byte("6"), 0))
	}
	heal := f.Isolate(f.Fogs()[2])
	for _, out := range late {
		go func() { closed <- out.Sync() }()
	}
	for name := range late {
		require.NoError(t, here.mustOpen(name, syscall.O_RDONLY).Lock(t.Context(), lock, true))
		here.write(name, "8")
	}
	heal()
	require.Equal(t, [2]error{syscall.EIO, syscall.EIO}, [2]error{<-closed, <-closed})
	require.NoError(t, f.Settle(t.Context()))
	for name, out := range late {
		require.Equal(t, syscall.EIO, lone.mustOpen(name, syscall.O_WRONLY).WriteAt([]byte("7"), 0))
		require.Equal(t, syscall.EIO, files.Errno(out.Unlock(t.Context(), lock)))
		require.Equal(t, "8", here.read(name))
	}
}

func TestWritesAreNotLaidAfterBytesThatWereCutAway(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	here.write("f", "first second")
	out := here.mustOpen("f", syscall.O_WRONLY)
	require.NoError(t, out.WriteAt([]byte(" third"), 12))
	there.write("f", "first")
	require.Equal(t, syscall.ESTALE, out.Close())
	require.Equal(t, "first", here.read("f"))
}

func TestAnInterruptEndsTheWaitButNotTheCommit(t *testing.T) {
	t.Parallel()
	f, here, there := twoSites(t)
	out := here.mustOpen("f", syscall.O_WRONLY|syscall.O_CREAT)
	require.NoError(t, out.WriteAt([]byte("kept"), 0))
	for _, fog := range f.Fogs() {
		fog.Pause()
	}
	ctx, cancel := context.WithCancel(t.Context())
	time.AfterFunc(20*time.Millisecond, cancel)
	require.Equal(t, syscall.EINTR, files.Errno(out.Handle.Sync(ctx)))
	for _, fog := range f.Fogs() {
		fog.Resume()
	}
	require.NoError(t, out.Close())
	require.Equal(t, "kept", there.read("f"))
}

func TestCloseCommitsOpenFiles(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	out := here.mustOpen("f", syscall.O_WRONLY|syscall.O_CREAT)
	require.NoError(t, out.WriteAt([]byte("kept"), 0))
	require.NoError(t, here.Close())
	require.Equal(t, syscall.ENOTCONN, out.WriteAt([]byte("late"), 4))
	require.Equal(t, "kept", there.read("f"))
}

func TestManyWritersShareOneAllowance(t *testing.T) {
	t.Parallel()
	_, here, _ := twoSitesBeating(t, 2*time.Second)
	// Each holds a page, so the allowance runs out before the last.
	const count = 800
	fill(t, here.store, "", count)
	for i := range count {
		require.NoError(t, here.mustOpen(fmt.Sprintf("%04d", i), syscall.O_WRONLY).WriteAt([]byte("x"), 0))
		require.LessOrEqual(t, here.UnsentBytes(), int64(files.MaxUnsentBytes))
	}
	require.NoError(t, here.Close())
	require.Zero(t, here.UnsentBytes())
	s, err := here.store.GetStreamMeta(t.Context(), "s", &client.MetaOptions{Latest: true})
	require.NoError(t, err)
	require.EqualValues(t, count, s.Bytes)
}

func TestHolesTakeNoSpace(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	const far = 1 << 40
	out := here.mustOpen("f", syscall.O_WRONLY|syscall.O_CREAT)
	require.NoError(t, out.WriteAt([]byte("a"), 0))
	require.NoError(t, out.WriteAt([]byte("z"), far))
	require.Equal(t, syscall.EFBIG, out.WriteAt([]byte("!"), 1<<44))
	require.NoError(t, out.Close())
	got := make([]byte, 5)
	n, err := there.mustOpen("f", syscall.O_RDONLY).ReadAt(got, far-2)
	require.NoError(t, err)
	require.Equal(t, "\x00\x00z", string(got[:n]))
}
