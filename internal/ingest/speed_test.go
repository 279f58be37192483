package ingest

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
)

// sink is an empty store that drops what it is given.
type sink struct {
	Store
	onPut func()
}

func (sink) FindBlock(context.Context, client.Query) iter.Seq2[client.Block, error] {
	return func(func(client.Block, error) bool) {}
}

func (s sink) PutBlock(context.Context, string, string, io.Reader, *client.PutOptions) (client.Block, error) {
	s.onPut()
	return client.Block{}, nil
}

func sensorLog(sizeBytes int, second func(row int64) int64) []byte {
	random := rand.New(rand.NewPCG(1, 0))
	file := append(make([]byte, 0, sizeBytes+64), "timestamp,value\n"...)
	for row := int64(0); len(file) < sizeBytes; row++ {
		file = fmt.Appendf(time.Unix(1704067200+second(row), 0).UTC().AppendFormat(file, time.DateTime), ",%.8f\n", 100*random.Float64())
	}
	return file
}

func TestMemoryIsFlatInAnyOrderOfRows(t *testing.T) {
	if testing.Short() {
		t.Skip("measures the heap")
	}
	live := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	for name, second := range map[string]func(int64) int64{
		"one window": func(int64) int64 { return 0 },
		"scattered":  func(row int64) int64 { return row * 7919 % 360000 },
	} {
		file := sensorLog(6<<20, second)
		before, puts, peak := live(), 0, int64(0)
		_, err := Run(t.Context(), sink{onPut: func() {
			if puts++; puts&(puts-1) == 0 {
				peak = max(peak, live()-before)
			}
		}}, "s", bytes.NewReader(file), Options{bufferBytes: 128 << 10})
		require.NoError(t, err)
		require.Less(t, peak, int64(1500<<10), name)
		runtime.KeepAlive(file)
	}
}

// BenchmarkIngest covers all but the puts. Its rate is by CPU time, over all
// threads, so it stands for one core even on a busy machine.
func BenchmarkIngest(b *testing.B) {
	cpu := func() time.Duration {
		var usage syscall.Rusage
		require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	file := sensorLog(32<<20, func(row int64) int64 { return row })
	start := cpu()
	for b.Loop() {
		_, err := Run(b.Context(), sink{onPut: func() {}}, "s", bytes.NewReader(file), Options{})
		require.NoError(b, err)
	}
	b.ReportMetric(float64(len(file))*float64(b.N)/1e6/(cpu()-start).Seconds(), "MB/cpu-s")
}
