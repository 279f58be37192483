package jobs_test

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/test/harness"
)

// readings is a table with so many rows, whose sensor column has so many values.
func readings(rows, sensors int) []byte {
	table := []byte("sensor,kind,value\n")
	for i := range rows {
		table = fmt.Appendf(table, "s%06d,k%d,%d.25\n", i*7919%sensors, i%7, i%1000)
	}
	return table
}

// loaded returns a fog and two edges, as processes, that both hold 32 MB in the stream "data".
func loaded(b *testing.B) (*harness.Federation, *client.Client) {
	f := harness.Start(b, harness.Options{Edges: 2})
	f.Fogs[0].OK(b, "stream", "create", "data")
	f.Fogs[0].WithStdin(bytes.NewReader(readings(1_800_000, 200_000))).OK(b, "put", "data", "-", "--split", "8MiB")
	return f, f.Fogs[0].Client(b)
}

func groupBy(column string) client.Job {
	return client.Job{Function: client.JobAggregate, Column: "value", GroupBy: column, Blocks: client.Query{Stream: "data"}}
}

// BenchmarkManyGroups gives the time of a group-by over 200,000 keys as a ratio to one over 7.
func BenchmarkManyGroups(b *testing.B) {
	_, c := loaded(b)
	took := map[string]time.Duration{}
	for b.Loop() {
		for _, column := range []string{"kind", "sensor"} {
			start := time.Now()
			_, err := c.RunJob(b.Context(), groupBy(column))
			require.NoError(b, err)
			took[column] += time.Since(start)
		}
	}
	b.ReportMetric(float64(took["sensor"])/float64(took["kind"]), "many/few")
}

// BenchmarkPutsDuringAJob gives the latency of 1 KiB puts to edges that are running jobs
// without a break, as a ratio to that with none. It fails if an edge misses its heartbeats.
func BenchmarkPutsDuringAJob(b *testing.B) {
	f, c := loaded(b)
	f.Fogs[0].OK(b, "stream", "create", "live")
	sample := func(latencies []time.Duration) []time.Duration {
		for range 50 {
			<-time.After(5 * time.Millisecond) // a sensor's pace, which lets the job run between puts
			start := time.Now()
			_, err := c.PutBlock(b.Context(), "live", "", strings.NewReader(strings.Repeat("x", 1024)), nil)
			require.NoError(b, err)
			latencies = append(latencies, time.Since(start))
		}
		return latencies
	}
	spin := client.Job{Function: client.JobWasm, Module: []byte(loopingModule), Blocks: client.Query{Stream: "data"}}
	for name, job := range map[string]client.Job{"aggregate": groupBy("kind"), "many groups": groupBy("sensor"), "looping module": spin} {
		b.Run(name, func(b *testing.B) {
			var idle, busy []time.Duration
			for b.Loop() {
				idle = sample(idle)
				ctx, cancel := context.WithCancel(b.Context())
				ended := make(chan error, 1)
				go func() {
					var err error
					for err == nil {
						_, err = c.RunJob(ctx, job)
					}
					ended <- err
				}()
				busy = sample(busy)
				cancel()
				require.ErrorIs(b, <-ended, context.Canceled)
			}
			slices.Sort(idle)
			slices.Sort(busy)
			for unit, percent := range map[string]int{"p50": 50, "p99": 99} {
				at := len(idle) * percent / 100
				b.ReportMetric(float64(busy[at])/float64(idle[at]), unit+"-busy/idle")
				b.ReportMetric(busy[at].Seconds()*1e3, unit+"-busy-ms")
			}
			require.NotContains(b, f.Fogs[0].Stderr(), "edge is down")
		})
	}
}
