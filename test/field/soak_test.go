//go:build soak

package field_test

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

var oneCopy = client.StreamSettings{Reliability: 0.9, MaxReplicas: 1}

// heapOutsideCaches leaves out Pebble's memtables and the Raft entries kept in
// memory. The catalogs' clocks fill those slowly, over months, up to their caps.
func heapOutsideCaches() (sizeBytes int64) {
	heapBytes() // the profile is as of the last collection
	count, _ := runtime.MemProfile(nil, false)
	records := make([]runtime.MemProfileRecord, count+100)
	count, _ = runtime.MemProfile(records, false)
	caches := regexp.MustCompile(`pebble/v2/internal/(manual|keyspan)\.|google.golang.org/protobuf|store\.\(\*Store\)\.remember`)
	for _, r := range records[:count] {
		cached := false
		for frames, more := runtime.CallersFrames(r.Stack()), true; more && !cached; {
			var frame runtime.Frame
			frame, more = frames.Next()
			cached = caches.MatchString(frame.Function)
		}
		if !cached && r.InUseObjects() > 0 {
			chance := 1 - math.Exp(-float64(r.InUseBytes()/r.InUseObjects())/float64(runtime.MemProfileRate))
			sizeBytes += int64(float64(r.InUseBytes()) / chance)
		}
	}
	return sizeBytes
}

// Each step passes five minutes, and so fires every heartbeat and timer once.
func TestSoakWeeksOfHeartbeatsAndReconnectsLeaveHeapAndGoroutinesFlat(t *testing.T) {
	const step, week = 5 * time.Minute, 7 * 24 * time.Hour
	defer func(rate int) { runtime.MemProfileRate = rate }(runtime.MemProfileRate)
	runtime.MemProfileRate = 8 << 10
	f := startAlone(t, sim.Options{EdgesPerFog: 1, Dir: t.TempDir(), RepairAfter: 100 * week}, defaults)
	f.fill(6, 1000)
	nodes := f.Nodes()
	live := func(weeks int) (heap int64, goroutines int) {
		for i := range weeks * int(week/step) {
			f.Advance(step)
			if time.Sleep(3 * time.Millisecond); i%10 == 0 {
				nodes[i/10%len(nodes)].Reset()
			}
		}
		f.requireIntact()
		f.linger(10)
		return heapOutsideCaches(), runtime.NumGoroutine()
	}
	heap, goroutines := live(1)
	laterHeap, laterGoroutines := live(8)
	t.Logf("over 8 weeks: heap outside caches %d to %d bytes, with them %d; goroutines %d to %d", heap, laterHeap, heapBytes(), goroutines, laterGoroutines)
	require.Less(t, laterHeap, heap+2<<20)
	require.Less(t, heapBytes(), int64(len(f.Fogs())*40<<20), "each fog caps its caches at 40 MiB")
	require.Less(t, laterGoroutines, goroutines+40)
}

// On a 64-bit machine the test builds itself for ARM, and runs under qemu.
func TestSoakA32BitDeviceStoresMoreThanItsAddressSpace(t *testing.T) {
	if strconv.IntSize == 64 {
		qemu, err := exec.LookPath("qemu-arm-static")
		if err != nil && os.Getenv("CI") != "true" {
			t.Skip(err)
		}
		require.NoError(t, err)
		cmd := exec.CommandContext(t.Context(), "go", "test", "-tags=soak", "-count=1", "-v", "-timeout=30m", "-exec", qemu, "-run", "^"+t.Name()+"$", ".")
		cmd.Env = append(os.Environ(), "GOARCH=arm", "GOARM=7", "CGO_ENABLED=0")
		out, err := cmd.CombinedOutput()
		t.Logf("%s", out)
		require.NoError(t, err)
		require.Contains(t, string(out), "--- PASS: "+t.Name())
		return
	}

	f := startAlone(t, sim.Options{Fogs: 1, EdgesPerFog: 1, Dir: t.TempDir(), TCP: true, Heartbeat: 2 * time.Second}, oneCopy)
	sizes := []int64{1 << 30, 1 << 30, 1 << 30, 1 << 30, 200 << 20}
	sums := make([]uint32, len(sizes))
	for i, sizeBytes := range sizes {
		sum, piece := crc32.NewIEEE(), bytesOf(fmt.Sprint(i), 1<<20+1)
		var pieces []io.Reader
		for range sizeBytes >> 20 {
			pieces = append(pieces, bytes.NewReader(piece))
		}
		_, err := f.client.PutBlock(f.ctx, stream, fmt.Sprint(i), io.TeeReader(io.LimitReader(io.MultiReader(pieces...), sizeBytes), sum), nil)
		require.NoError(t, err)
		sums[i] = sum.Sum32()
	}
	f.fill(100, 1000)
	for _, n := range f.Nodes() {
		require.NoError(t, n.Restart())
	}
	f.awaitEdge(f.client, f.Edges()[0], func(e client.EdgeStatus) bool { return isUp(e) && e.UsedBytes > 1<<32 })
	f.requireReadable(f.client)
	for i, sizeBytes := range sizes {
		r, err := f.client.GetBlock(f.ctx, stream, fmt.Sprint(i), nil)
		require.NoError(t, err)
		sum := crc32.NewIEEE()
		n, err := io.Copy(sum, r)
		require.NoError(t, err)
		require.NoError(t, r.Close())
		require.Equal(t, sizeBytes, n)
		require.Equal(t, sums[i], sum.Sum32())
	}
}

func TestSoakTheFirstPageAndATimeQueryStayFastAtAMillionBlocks(t *testing.T) {
	f := startAlone(t, sim.Options{Fogs: 1, EdgesPerFog: 1, Dir: t.TempDir(), Heartbeat: 2 * time.Second}, oneCopy)
	at := func(i int64) time.Time { return time.Unix(1e9+i, 0) }
	var next atomic.Int64
	growTo := func(count int64) {
		var writers sync.WaitGroup
		for range 256 {
			writers.Go(func() {
				for i := next.Add(1); i <= count; i = next.Add(1) {
					_, err := f.client.PutBlock(f.ctx, stream, fmt.Sprint(i), bytes.NewReader([]byte("21.5")), &client.PutOptions{Time: at(i)})
					if !assert.NoError(t, err) {
						return
					}
				}
			})
		}
		writers.Wait()
		next.Store(count)
	}
	median := func(q client.Query) time.Duration {
		times := make([]time.Duration, 51)
		for i := range times {
			start, found := time.Now(), 0
			for _, err := range f.client.FindBlock(f.ctx, q) {
				require.NoError(t, err)
				found++
			}
			require.Equal(t, 100, found)
			times[i] = time.Since(start)
		}
		slices.Sort(times)
		return times[len(times)/2]
	}
	measure := func(count int64) []time.Duration {
		growTo(count)
		late := count * 9 / 10
		return []time.Duration{median(client.Query{Stream: stream, Limit: 100}), median(client.Query{Stream: stream, From: at(late), To: at(late + 100)})}
	}
	small, large := measure(10_000), measure(1_000_000)
	t.Logf("first page and time query: %v at 10,000 blocks, %v at 1,000,000", small, large)
	for i := range small {
		require.Less(t, large[i], 5*small[i]+5*time.Millisecond, "a scan would take a hundred times as long")
	}
}
