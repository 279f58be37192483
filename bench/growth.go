package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/workload"
)

const (
	grownStream = "grown"
	// blocksPerBatch share a label value, which is what the selective find asks for.
	blocksPerBatch = 10
	samples        = 400
)

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// grower fills one stream with small labelled blocks, a second apart.
type grower struct {
	*federation
	ctx  context.Context
	size atomic.Int64
}

func growth(ctx context.Context, dir string) error {
	f, err := startFederation(ctx, filepath.Join(dir, "plain"), false)
	if err != nil {
		return err
	}
	defer f.stop()
	if _, err := f.admin.CreateStream(ctx, grownStream, threeReplicas); err != nil {
		return err
	}
	g := &grower{federation: f, ctx: ctx}
	probes := []struct {
		name    string
		run     func() error
		settled bool // compactions end first
	}{
		{"Put, straight after the filling", g.put, false},
		{"Put", g.put, true},
		{"Get", g.get, true},
		{"Find by label", g.findLabel, true},
		{"Find by time", g.findTime, true},
		{"First page of a listing", g.firstPage, true},
	}

	sizes := [2]int64{max(int64(100_000**scale), 1000), max(int64(1_000_000**scale), 10_000)}
	var medians [2][]time.Duration
	for i, size := range sizes {
		fmt.Fprintf(os.Stderr, "filling to %d blocks, which takes about a minute for each 100,000\n", size)
		if err := g.fill(size); err != nil {
			return err
		}
		settle := sync.OnceFunc(g.awaitCompactions)
		for _, probe := range probes {
			if probe.settled {
				settle()
			}
			median, err := medianOf(samples, probe.run)
			if err != nil {
				return fmt.Errorf("%s: %w", probe.name, err)
			}
			medians[i] = append(medians[i], median)
		}
	}
	fmt.Printf("| Median of %d | %d blocks | %d blocks | Ratio |\n|---|---|---|---|\n", samples, sizes[0], sizes[1])
	for i, probe := range probes {
		small, large := medians[0][i].Seconds()*1000, medians[1][i].Seconds()*1000
		fmt.Printf("| %s | %.2f ms | %.2f ms | %.2f× |\n", probe.name, small, large, large/small)
	}
	fmt.Printf("\nEdge: %s\nFog: %s\n", f.edges.memory(), f.fogs.memory())
	return g.restart()
}

func medianOf(n int, run func() error) (time.Duration, error) {
	times := make([]time.Duration, n)
	for i := range times {
		start := time.Now()
		if err := run(); err != nil {
			return 0, err
		}
		times[i] = time.Since(start)
	}
	slices.Sort(times)
	return times[n/2], nil
}

func (g *grower) fill(size int64) error {
	var writers errgroup.Group
	for range 256 {
		writers.Go(func() (err error) {
			for err == nil && g.size.Load() < size {
				err = g.put()
			}
			return err
		})
	}
	return writers.Wait()
}

// awaitCompactions waits until the servers have all but stopped reading and writing.
func (g *grower) awaitCompactions() {
	const window, quietBytes, longest = 3 * time.Second, 1 << 20, 3 * time.Minute
	servers, start := slices.Concat(g.fogs, g.edges), time.Now()
	movedBytes := func() int64 { return servers.sum("io", "rchar:") + servers.sum("io", "wchar:") }
	first := movedBytes()
	for quiet := false; !quiet && time.Since(start) < longest; {
		before := movedBytes()
		time.Sleep(window)
		quiet = movedBytes()-before < quietBytes
	}
	fmt.Fprintf(os.Stderr, "waited %.0f s for compactions, which moved %d MiB\n", time.Since(start).Seconds(), (movedBytes()-first)>>20)
}

func reading(n int64) []byte { return bytes.Repeat(fmt.Appendf(nil, "%15d\n", n), 8) }

func (g *grower) put() error {
	n := g.size.Add(1) - 1
	_, err := g.admin.PutBlock(g.ctx, grownStream, strconv.FormatInt(n, 10), bytes.NewReader(reading(n)), &client.PutOptions{
		Time: epoch.Add(time.Duration(n) * time.Second), Labels: map[string]string{"batch": strconv.FormatInt(n/blocksPerBatch, 10)},
	})
	return err
}

func (g *grower) get() error {
	n := rand.Int64N(g.size.Load())
	r, err := g.admin.GetBlock(g.ctx, grownStream, strconv.FormatInt(n, 10), nil)
	if err != nil {
		return err
	}
	defer r.Close()
	return workload.Verify(r, reading(n))
}

func (g *grower) findLabel() error {
	batch := strconv.FormatInt(rand.Int64N(g.size.Load()/blocksPerBatch), 10)
	return g.expect(blocksPerBatch, client.Query{Stream: grownStream, Labels: map[string][]string{"batch": {batch}}})
}

func (g *grower) findTime() error {
	from := epoch.Add(time.Duration(rand.Int64N(g.size.Load()-10)) * time.Second)
	return g.expect(10, client.Query{Stream: grownStream, From: from, To: from.Add(10 * time.Second)})
}

func (g *grower) firstPage() error {
	return g.expect(100, client.Query{Stream: grownStream, Limit: 100})
}

func (g *grower) expect(want int, q client.Query) error {
	found := 0
	for _, err := range g.admin.FindBlock(g.ctx, q) {
		if err != nil {
			return err
		}
		found++
	}
	if found != want {
		return fmt.Errorf("found %d blocks, not %d", found, want)
	}
	return nil
}

// restart shows how much of its catalog the stream's fog reads before it serves.
func (g *grower) restart() error {
	old := g.fogs[0]
	old.stop()
	start := time.Now()
	p, err := spawn(filepath.Join(g.dir, "log"), old.cmd.Args...)
	if err != nil {
		return err
	}
	g.fogs[0] = p
	c, err := client.New(client.Config{Fogs: g.config.Fogs[:1]})
	if err != nil {
		return err
	}
	defer c.Close()
	if _, err := c.StatBlock(g.ctx, grownStream, "0"); err != nil {
		return err
	}
	fmt.Printf("A restarted fog served after %.2f s, having read %d MiB\n", time.Since(start).Seconds(), p.figure("io", "rchar:")>>20)
	return nil
}
