//go:build system && linux

package mount_test

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// BenchmarkSequential moves the same bytes through the Go client and through a
// mount, in turns, and reports the medians. A write ends at its commit, and no
// read finds anything cached by the mount or for it.
func BenchmarkSequential(b *testing.B) {
	const sizeBytes, callBytes = 256 << 20, 128 << 10 // as cp and cat call
	f := federation(b)
	c, m := f.Fogs[0].Client(b), mount(b, f.Fogs[0].Addr)
	data, got := make([]byte, sizeBytes), make([]byte, callBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)

	drain := func(r io.ReadCloser, err error) {
		require.NoError(b, err)
		total := 0
		for n := 0; err == nil; total += n {
			n, err = r.Read(got)
		}
		require.Equal(b, io.EOF, err)
		require.Equal(b, sizeBytes, total)
		require.NoError(b, r.Close())
	}
	rates := map[string][]float64{}
	timed := func(name string, do func()) {
		start := time.Now()
		do()
		rates[name] = append(rates[name], sizeBytes/1e6/time.Since(start).Seconds())
	}
	for round := 0; b.Loop(); round++ {
		block, file := fmt.Sprint("block", round), m.at(fmt.Sprint("file", round))
		timed("client-write", func() {
			_, err := c.PutBlock(b.Context(), "s", block, bytes.NewReader(data), nil)
			require.NoError(b, err)
		})
		timed("mount-write", func() {
			out, err := os.Create(file)
			require.NoError(b, err)
			for piece := range slices.Chunk(data, callBytes) {
				_, err := out.Write(piece)
				require.NoError(b, err)
			}
			require.NoError(b, out.Close())
		})
		timed("client-read", func() { drain(c.GetBlock(b.Context(), "s", block, nil)) })
		timed("mount-read", func() { drain(os.Open(file)) })
		require.NoError(b, c.DeleteBlock(b.Context(), "s", block, nil))
		require.NoError(b, os.Remove(file))
	}
	median := func(name string) float64 {
		rate := slices.Sorted(slices.Values(rates[name]))[len(rates[name])/2]
		b.ReportMetric(rate, name+"-MB/s")
		return rate
	}
	for _, way := range []string{"write", "read"} {
		b.ReportMetric(median("mount-"+way)/median("client-"+way), way+"-ratio")
	}
	b.ReportMetric(0, "ns/op")
}
