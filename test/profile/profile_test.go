package profile_test

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/workload"
	"github.com/elfstore/elfstore/sim"
)

// BenchmarkStandard runs the standard workloads with every node in this process,
// on real sockets and disks, so that one -cpuprofile shows the whole path.
func BenchmarkStandard(b *testing.B) {
	for _, standard := range workload.Standard(1) {
		b.Run(strings.NewReplacer(" ", "", ",", "-").Replace(standard.String()), func(b *testing.B) {
			f := sim.New(b, sim.Options{EdgesPerFog: 1, TCP: true, Dir: b.TempDir(), Heartbeat: 5 * time.Second})
			c := f.Client()
			_, err := c.CreateStream(b.Context(), "bench", &client.CreateOptions{Settings: client.StreamSettings{MinReplicas: 3}})
			require.NoError(b, err)
			conns, done, err := workload.Connect(b.Context(), c.Config, "bench", standard.Clients)
			defer done()
			require.NoError(b, err)

			w := standard
			// The puts that a get needs first are timed too, so they keep their small share.
			w.Blocks, w.Ops = min(w.Blocks, w.Blocks*b.N/w.Ops+1), b.N
			before := processorTime(b)
			b.ResetTimer()
			result, err := w.Run(b.Context(), conns)
			b.StopTimer()
			require.NoError(b, err)
			b.ReportMetric(result.BytesPerSecond/1e6, "MB/s")
			b.ReportMetric(float64((processorTime(b)-before).Microseconds())/float64(b.N), "cpu-µs/op")
		})
	}
}

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
