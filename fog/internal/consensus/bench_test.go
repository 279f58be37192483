package consensus

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2"
)

// BenchmarkGroup runs three voters in one process, on the real disk.
func BenchmarkGroup(b *testing.B) {
	g, value := newClusterOnDisk(b).form("a", "b", "c").group("a"), strings.Repeat("x", 400)
	var serial atomic.Int64
	run := func(name string, clients int, op func() error) {
		b.Run(fmt.Sprint(name, "/clients=", clients), func(b *testing.B) {
			var left atomic.Int64
			left.Store(int64(b.N))
			var running sync.WaitGroup
			for range clients {
				running.Go(func() {
					for left.Add(-1) >= 0 {
						if err := op(); err != nil {
							b.Error(err)
						}
					}
				})
			}
			running.Wait()
		})
	}
	for _, clients := range []int{1, 16} {
		run("propose", clients, func() error {
			_, err := g.Propose(b.Context(), fmt.Appendf(nil, "%012d=%s", serial.Add(1), value))
			return err
		})
		run("read", clients, func() error { return g.Read(b.Context(), func(pebble.Reader) error { return nil }) })
	}
}
