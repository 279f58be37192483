package field_test

import (
	"bytes"
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

func TestFullEdgesRefuseClearlyRestartAndResumeAfterDeletes(t *testing.T) {
	f := start(t, sim.Options{Fogs: 1}, defaults)
	for _, edge := range f.Edges() {
		edge.Disk().SetCapacity(8 << 20)
	}
	var err error
	for i := 0; err == nil; i++ {
		_, err = f.tryPut(f.client, fmt.Sprint(i), 300<<10)
	}
	require.ErrorIs(t, err, client.ErrNoSpace)
	require.Greater(t, len(f.want), 10)

	for _, edge := range f.Edges() {
		edge.Kill()
		edge.Disk().SetCapacity(edge.Disk().UsedBytes()) // something else took the last byte
		f.startAll(edge)
	}
	f.requireIntact()
	_, err = f.tryPut(f.client, "more", 300<<10)
	require.ErrorIs(t, err, client.ErrNoSpace)

	for i := range 10 {
		f.remove(fmt.Sprint(i))
	}
	f.eventually(func() error {
		_, err := f.tryPut(f.client, "more", 300<<10)
		return err
	})
	f.requireIntact()
}

func TestAFullFogRefusesClearlyRestartsAndResumesWithRoom(t *testing.T) {
	f := start(t, sim.Options{Fogs: 1}, defaults)
	f.fill(5, 1000)
	fog := f.Fogs()[0]
	fog.Disk().SetCapacity(16 << 20)
	hog, err := fog.Disk().FS().Create("/another program's file", "")
	require.NoError(t, err)
	_, err = hog.WriteAt([]byte{1}, 15<<20-fog.Disk().UsedBytes())
	require.NoError(t, err)
	require.NoError(t, hog.Close())
	f.eventually(func() error {
		_, err = f.tryPut(f.client, fmt.Sprint("until full ", f.writes), 1000)
		return unless(err != nil, "puts still succeed")
	})
	require.ErrorIs(t, err, client.ErrNoSpace)

	require.NoError(t, fog.Restart())
	f.requireReadable(f.client)
	f.remove("b0")
	require.NoError(t, fog.Disk().FS().Remove("/another program's file"))
	f.eventually(func() error {
		_, err := f.tryPut(f.client, "more", 1000)
		return err
	})
	f.requireIntact()
}

// keepNewest forgets all but the last blocks, as retention should.
func (f *field) keepNewest(blocks []client.Block, count int) {
	for _, block := range blocks[:len(blocks)-count] {
		delete(f.want, block.ID)
	}
}

func TestRetentionByBytesDropsTheOldestAndReturnsTheSpace(t *testing.T) {
	f := start(t, sim.Options{EdgesPerFog: 1}, defaults)
	blocks := f.fill(30, 50<<10)
	_, err := f.client.UpdateStreamMeta(f.ctx, stream, client.StreamUpdate{MaxBytes: new(int64(5 * 50 << 10))})
	require.NoError(t, err)
	f.keepNewest(blocks, 5)
	f.awaitPayloadBytesBelow(2 * 10 * 50 << 10)
	f.requireIntact()
}

func TestRetentionByAgeCountsFromTheCommit(t *testing.T) {
	f := start(t, sim.Options{EdgesPerFog: 1}, client.StreamSettings{MaxAge: time.Hour})
	f.fill(6, 100<<10)
	pass := func(d time.Duration) {
		f.Advance(d)
		f.settle()
	}
	pass(40 * time.Minute)
	clear(f.want)
	f.want["old reading"] = bytesOf("old reading", 1000)
	_, err := f.client.PutBlock(f.ctx, stream, "old reading", bytes.NewReader(f.want["old reading"]), &client.PutOptions{Time: time.Unix(1e9, 0)})
	require.NoError(t, err)
	require.Len(t, f.list(), 7)
	pass(40 * time.Minute)
	f.awaitPayloadBytesBelow(100 << 10)
	f.requireIntact()
}

func TestRetentionGoesOnPastAnEmptyDataFile(t *testing.T) {
	t.Parallel()
	for _, sizeBytes := range []int{20 << 10, 300 << 10} {
		t.Run(fmt.Sprint(sizeBytes), func(t *testing.T) {
			f := start(t, sim.Options{Fogs: 1}, client.StreamSettings{MaxBytes: int64(5 * sizeBytes)})
			blocks := f.fill(5, sizeBytes)
			for _, edge := range f.Edges() {
				edge.Kill()
				files, _ := payloadFiles(edge)
				require.NoError(t, edge.Disk().Truncate(files[0], 0))
				f.startAll(edge)
				<-edge.Ready()
			}
			f.keepNewest(append(blocks, f.fill(25, sizeBytes)...), 5)
			f.awaitPayloadBytesBelow(int64(2 * 12 * sizeBytes))
			f.requireIntact()
		})
	}
}

// The edges could hold only a third of what is written, so no error means that
// space came back as fast as it was taken.
func TestWritersFarPastAQuotaSeeNoErrorAndDiskUseLevelsOff(t *testing.T) {
	const quotaBytes, sizeBytes, writers = 1 << 20, 32 << 10, 4
	f := start(t, sim.Options{Fogs: 1, CapacityBytes: 7 * quotaBytes}, client.StreamSettings{MaxBytes: quotaBytes})
	var running sync.WaitGroup
	for range writers {
		c := f.Client()
		running.Go(func() {
			for range 20 * quotaBytes / sizeBytes / writers {
				_, err := c.PutBlock(f.ctx, stream, "", bytes.NewReader(bytesOf("", sizeBytes)), nil)
				if !assert.NoError(t, err) {
					return
				}
			}
		})
	}
	running.Wait()
	s, err := f.client.GetStreamMeta(f.ctx, stream, &client.MetaOptions{Latest: true})
	require.NoError(t, err)
	require.EqualValues(t, 20*quotaBytes/sizeBytes, s.LastSeq)
	require.EqualValues(t, quotaBytes, s.Bytes)
	f.awaitPayloadBytesBelow(2 * 2 * quotaBytes)
}

func TestAnAbandonedUploadIsCollected(t *testing.T) {
	f := start(t, sim.Options{}, defaults)
	f.put("kept", 1000)
	heal := f.CutUplinks(f.Fogs()[1:]...)
	_, err := f.tryPut(f.impatient(f.Fogs()[0].Client()), "kept", 200<<10)
	require.ErrorIs(t, err, client.ErrUnavailable)
	// A fog that lived on would keep trying to commit it, even after the next put.
	f.Fogs()[0].Kill()
	heal()
	f.startAll(f.Fogs()[0])
	f.settle()
	f.put("kept", 1000)
	f.eventually(func() error {
		f.Advance(time.Minute)
		return unless(f.payloadBytes() < 100<<10, "the edges hold %d bytes", f.payloadBytes())
	})
	f.requireIntact()
}

type endless struct{ takenBytes *atomic.Int64 }

func (e endless) Read(p []byte) (int, error) {
	e.takenBytes.Add(int64(len(p)))
	return len(p), nil
}

func heapBytes() int64 {
	runtime.GC()
	runtime.GC() // the first leaves pools full
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func TestASlowDiskSlowsTheWritersAndMemoryStaysBounded(t *testing.T) {
	const writers, perWriterBytes = 4, 8 << 20
	f := startAlone(t, sim.Options{Fogs: 1}, defaults)
	slow := f.Edges()[0].Disk()
	slow.SetFaults(sim.DiskFaults{WriteBytesPerSecond: 4 << 20})
	before := heapBytes()
	ctx, cancel := context.WithCancel(f.ctx)
	var running sync.WaitGroup
	var takenBytes atomic.Int64
	for range writers {
		c := f.Client()
		running.Go(func() {
			_, err := c.PutBlock(ctx, stream, "", endless{&takenBytes}, nil)
			assert.ErrorIs(t, err, context.Canceled)
		})
	}
	f.eventually(func() error { return unless(slow.Counters().WrittenBytes > 4<<20, "the disk is not being written") })
	assert.Less(t, takenBytes.Load()-slow.Counters().WrittenBytes, int64(writers*perWriterBytes))
	assert.Less(t, heapBytes()-before, int64(2*writers*perWriterBytes))
	cancel()
	running.Wait()
	f.put("slow but sure", 500<<10)
	f.awaitPayloadBytesBelow(2 << 20)
	f.requireIntact()
}
