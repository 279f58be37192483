package store

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func TestReadsTheChunksThatOverlapARange(t *testing.T) {
	const chunk = model.ChunkBytes
	r := start(t, Options{FS: newFaultFS()})
	r.put(1, large)
	data := bytesOf(1, large)
	for _, c := range []struct{ offset, end, from, to int64 }{
		{0, 0, 0, 0}, {0, 1, 0, chunk}, {chunk, 2 * chunk, chunk, 2 * chunk}, {chunk - 1, chunk + 1, 0, 2 * chunk},
		{large - 1, math.MaxInt64, 3 * chunk, large}, {large, math.MaxInt64, 0, 0},
	} {
		got, err := r.read(1, c.offset, c.end)
		require.NoError(t, err)
		require.Equal(t, data[c.from:c.to], got, "%+v", c)
	}
	for _, c := range [][2]int64{{-1, 5}, {large + 1, large + 2}, {5, 4}} {
		_, err := r.read(1, c[0], c[1])
		require.ErrorIs(t, err, model.Invalid)
	}
}

func TestABrokenUploadLeavesNothing(t *testing.T) {
	r := start(t, Options{FS: newFaultFS(), CapacityBytes: 1 << 20})
	for _, size := range []int{100, large} {
		cut := payloadOf(bytesOf(1, size))
		cut.end = fmt.Errorf("connection lost: %w", io.EOF)
		require.ErrorIs(t, r.Write(t.Context(), descriptorOf(1), nil, -1, cut), model.Unavailable)
		for _, announced := range []int{size - 1, size + 1, model.MaxBlockBytes + 1} {
			require.ErrorIs(t, r.Write(t.Context(), descriptorOf(1), nil, int64(announced), payloadOf(bytesOf(1, size))), model.Invalid)
		}
	}
	r.lacks(1)
	require.Zero(t, r.diskBytes())
	r.put(1, 1000<<10)
}

// testClock stands still until it is moved, and runs no background work.
type testClock struct {
	stoppedClock
	now atomic.Int64
}

func (c *testClock) Mono() time.Duration { return time.Duration(c.now.Load()) }

func TestListsByCatalogAndSettlement(t *testing.T) {
	clock := new(testClock)
	r := start(t, Options{FS: newFaultFS(), Clock: clock})
	for n := range 400 { // enough that some are flushed to Badger and some not
		r.put(n, 10)
	}
	clock.now.Add(int64(time.Hour))
	require.NoError(t, r.write(501, 10))
	clock.now.Add(int64(time.Minute))
	require.NoError(t, r.remove(1, 399))

	var want []model.ContentID
	for n := 3; n < 399; n += 2 {
		want = append(want, contentID(n))
	}
	var got []model.ContentID
	for _, replica := range r.list(Query{Catalog: 2, Limit: 30}) {
		got = append(got, replica.Content)
	}
	require.Equal(t, append(want, contentID(501)), got)

	sum := sha256.Sum256(bytesOf(501, 10))
	unmarked := Replica{Content: contentID(501), Catalog: 2, Stamp: 10, SizeBytes: 10, Age: time.Minute, Descriptor: descriptorOf(501), SHA256: sum[:]}
	require.Equal(t, []Replica{unmarked}, r.list(Query{Catalog: 2, Unsettled: true, Describe: true}))
	all, unsettled := r.Catalogs()
	require.Equal(t, [][]model.ID{{1, 2}, {2}}, [][]model.ID{all, unsettled})

	r.restart()
	clock.now.Add(int64(time.Second))
	unmarked.Age = time.Second
	require.Equal(t, []Replica{unmarked}, r.list(Query{Catalog: 2, Unsettled: true, Describe: true}))
}

func TestFindsTheNewestMarkedVersion(t *testing.T) {
	r := start(t, Options{FS: newFaultFS()})
	newest := func(n int, stream model.ID, seq, version uint64) model.ContentID {
		d := descriptorOf(n)
		d.Stream, d.Block = stream, "b"
		var mark *model.Mark
		if seq > 0 {
			mark = &model.Mark{Content: d.Content, Seq: seq, Version: version}
		}
		require.NoError(t, r.Write(t.Context(), d, mark, 1, payloadOf([]byte{1})))
		found, err := r.Find(d.StreamName, "b")
		require.NoError(t, err)
		return found.Content
	}
	require.Equal(t, contentID(5), newest(5, 1, 3, 1))
	require.Equal(t, contentID(4), newest(4, 1, 3, 2), "a later version")
	require.Equal(t, contentID(4), newest(6, 1, 0, 0), "not an unmarked one")
	require.Equal(t, contentID(3), newest(3, 1, 8, 1), "the id put again")
	require.Equal(t, contentID(9), newest(9, 2, 1, 1), "the stream created again")
	_, err := r.Find("plant/boiler", "other")
	require.ErrorIs(t, err, model.NotFound)
}

func TestConcurrentWritersShareASync(t *testing.T) {
	fsys := newFaultFS()
	r := start(t, Options{FS: fsys})
	r.put(0, 10)
	const writers = 40
	// While the lock is held, as it is during a sync, the writers gather.
	r.change.Lock()
	var wg sync.WaitGroup
	for n := range writers {
		wg.Go(func() { assert.NoError(t, r.write(1+n, 4096)) })
	}
	assert.Eventually(t, func() bool { return len(r.queue) == writers-1 }, patience, poll)
	before := fsys.syncs.Load()
	r.change.Unlock()
	wg.Wait()
	require.EqualValues(t, 1, fsys.syncs.Load()-before)
}

func TestASlowDiskHoldsWritersBack(t *testing.T) {
	fsys := newFaultFS()
	r := start(t, Options{FS: fsys})
	stalled := make(chan struct{})
	fsys.hook(func(string) error { <-stalled; return syscall.EIO })
	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	var turnedAway atomic.Int64
	const writers, fit = 150, writeBufferBytes / packedBytes
	data := make([]byte, packedBytes)
	for n := range writers {
		wg.Go(func() {
			assert.Error(t, r.Write(ctx, descriptorOf(n), nil, packedBytes, &source{rest: data, seal: model.Seal{SizeBytes: packedBytes}, end: io.EOF}))
			turnedAway.Add(1)
		})
	}
	assert.Eventually(t, func() bool { return !r.memory.TryAcquire(0) }, patience, poll, "some must wait for memory")
	cancel()
	assert.Eventually(t, func() bool { return turnedAway.Load() >= writers-fit }, patience, poll)
	close(stalled)
	wg.Wait()
}

func TestAFailedSyncIsNotAcknowledgedNorItsFileReused(t *testing.T) {
	fsys := newFaultFS()
	r := start(t, Options{FS: fsys, Clock: stoppedClock{}})
	r.put(0, 100)
	fsys.hook(func(op string) error {
		if op == "sync" {
			return syscall.EIO
		}
		return nil
	})
	require.ErrorIs(t, r.write(1, 100), model.Unavailable)
	require.ErrorIs(t, r.write(2, large), model.Unavailable)
	r.lacks(1)
	r.lacks(2)

	fsys.hook(nil)
	r.put(1, 100)
	first, _ := r.locate(0)
	second, _ := r.locate(1)
	require.NotEqual(t, first, second)
	require.NoError(t, r.remove(1))
	r.restart()
	r.lacks(1)
	r.holds(0, 100)
}

func TestReadsRaceWithRewritesDropsAndCompaction(t *testing.T) {
	r := start(t, Options{FS: newFaultFS()})
	for n := range 12 {
		r.put(n, sizeOf(n))
	}
	var writers, readers sync.WaitGroup
	var done atomic.Bool
	for w := range 3 {
		writers.Go(func() {
			for i := range 24 {
				n := (i + w) % 12
				assert.NoError(t, r.write(n, sizeOf(n)))
				assert.NoError(t, r.write(100+w, 30000))
				assert.NoError(t, r.remove(100+w))
				_, err := r.compact(t.Context(), full)
				assert.NoError(t, err)
			}
		})
	}
	readers.Go(func() {
		for n := 0; !done.Load(); n = (n + 1) % 12 {
			r.holds(n, sizeOf(n))
		}
	})
	writers.Wait()
	done.Store(true)
	readers.Wait()
	require.Zero(t, r.Usage().Losses)
	r.restart()
	require.Len(t, r.list(Query{}), 12)
	_, unsettled := r.Catalogs()
	require.Empty(t, unsettled)
}
