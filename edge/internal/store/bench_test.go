package store

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/elfstore/elfstore/internal/model"
)

// deviceBytes is what Linux has counted this process as sending to its disks.
func deviceBytes() (n int64) {
	io, _ := os.ReadFile("/proc/self/io")
	_, rest, _ := bytes.Cut(io, []byte("\nwrite_bytes:"))
	_, _ = fmt.Sscan(string(rest), &n)
	return n
}

// BenchmarkWrite writes and marks replicas on the real disk.
func BenchmarkWrite(b *testing.B) {
	for _, c := range []struct {
		name          string
		size, writers int
	}{{"4KiB", 4 << 10, 1}, {"4KiB", 4 << 10, 16}, {"1MiB", 1 << 20, 4}} {
		b.Run(fmt.Sprintf("%s/writers=%d", c.name, c.writers), func(b *testing.B) {
			r := start(b, Options{})
			template := payloadOf(bytesOf(0, c.size))
			var next atomic.Int64
			var wg sync.WaitGroup
			// As from a fog, marks follow their writes and hold up no writer.
			marks := make(chan model.Mark, 1024)
			var marker sync.WaitGroup
			marker.Go(func() {
				for m := range marks {
					batch := []model.Mark{m}
					for len(marks) > 0 {
						batch = append(batch, <-marks)
					}
					assert.NoError(b, r.Settle(batch, nil))
				}
			})
			before := deviceBytes()
			b.SetBytes(int64(c.size))
			b.ResetTimer()
			for range c.writers {
				wg.Go(func() {
					for n := int(next.Add(1)); n <= b.N; n = int(next.Add(1)) {
						assert.NoError(b, r.Write(b.Context(), descriptorOf(n), nil, int64(c.size), new(*template)))
						marks <- markOf(n)
					}
				})
			}
			wg.Wait()
			close(marks)
			marker.Wait()
			b.StopTimer()
			r.shut()
			b.ReportMetric(float64(deviceBytes()-before)/float64(b.N)/float64(c.size), "written/stored")
		})
	}
}

func BenchmarkRead4KiB(b *testing.B) {
	r := start(b, Options{})
	const replicas = 500
	for n := range replicas {
		r.put(n, 4<<10)
	}
	for n := 0; b.Loop(); n++ {
		reader, err := r.Read(contentID(n%replicas), 0, math.MaxInt64)
		if err == nil {
			_, err = reader.Next()
			reader.Close()
		}
		if err != nil {
			b.Fatal(err)
		}
	}
}
