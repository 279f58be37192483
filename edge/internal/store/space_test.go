package store

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
)

func TestCapacityHoldsAgainstConcurrentWritesOfUnknownSize(t *testing.T) {
	const capacity = 2 << 20
	r := start(t, Options{FS: newFaultFS(), CapacityBytes: capacity})
	var wg sync.WaitGroup
	var stored atomic.Int64
	for w := range 8 {
		wg.Go(func() {
			size := []int{20000, large}[w%2]
			for n := w; ; n += 8 {
				if err := r.Write(t.Context(), descriptorOf(n), nil, -1, payloadOf(bytesOf(n, size))); err != nil {
					assert.ErrorIs(t, err, model.NoSpace)
					return
				}
				stored.Add(int64(size))
				assert.NoError(t, r.Settle([]model.Mark{markOf(n)}, nil))
			}
		})
	}
	wg.Wait()
	require.LessOrEqual(t, r.diskBytes(), int64(capacity))
	require.Equal(t, r.diskBytes(), r.Usage().UsedBytes)
	require.Greater(t, stored.Load(), int64(capacity/4))
}

func TestAFullStoreTakesAWriteAsSoonAsSomethingIsDropped(t *testing.T) {
	const capacity = 512 << 10
	r := start(t, Options{FS: newFaultFS(), CapacityBytes: capacity, Clock: stoppedClock{}})
	n := 0
	for ; r.write(n, 20000) == nil; n++ {
	}
	require.Greater(t, n*20000, capacity*9/10)
	for old := range 2 * n {
		require.NoError(t, r.remove(old))
		r.put(n+old, 20000)
		require.LessOrEqual(t, r.diskBytes(), int64(capacity))
	}
}

func TestSpaceReturnsEvenFromTheActiveSegment(t *testing.T) {
	r := start(t, Options{FS: newFaultFS()})
	for n := range 40 {
		r.put(n, 4096)
	}
	r.put(40, large)
	require.NoError(t, r.remove(sequence(2, 41)...))
	require.Eventually(t, func() bool { return r.diskBytes() < 3*4096 }, patience, poll)
	r.restart()
	require.Equal(t, sequence(2, 41), r.bad(sequence(0, 41)...))
	r.holds(1, 4096)
	require.Equal(t, new(markOf(1)), r.list(Query{})[1].Mark)
}

func TestAFullDiskRefusesWritesAndDoesTheRest(t *testing.T) {
	fsys := newFaultFS()
	fsys.sizeBytes = 1 << 20
	r := start(t, Options{FS: fsys})
	n := 0
	for ; r.write(n, 10000) == nil; n++ {
	}
	require.ErrorIs(t, r.write(n, 10000), model.NoSpace)
	require.NoError(t, disk.WriteFile(fsys.MemFS, "/other-program", make([]byte, fsys.availBytes())))
	require.Zero(t, r.Usage().FreeBytes)

	r.restart()
	require.ErrorIs(t, r.write(n, large), model.NoSpace)
	r.holds(n-1, 10000)
	require.NoError(t, r.remove(1))

	// The other program takes the ballast's room too.
	require.NoError(t, disk.WriteFile(fsys.MemFS, "/other-program-2", make([]byte, fsys.availBytes())))
	require.NoError(t, r.remove(2))
	r.restart()
	require.Equal(t, []int{1, 2}, r.bad(0, 1, 2, 3))
	require.NoError(t, r.remove(sequence(3, n-1)...))
	require.Eventually(t, func() bool { return r.Usage().FreeBytes > 2*large }, patience, poll)
	r.put(n, large)
	r.holds(0, 10000)
	_, err := fsys.Stat(ballastPath(fsys, r.opts.Dir))
	require.NoError(t, err, "the ballast is back")
}
