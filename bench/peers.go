package main

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/elfstore/elfstore/internal/workload"
)

// goal is how ElfStore should compare on each of the standard workloads, in order.
type goal struct {
	objects   bool    // the peer is the NATS object store, not a stream
	latency   bool    // medians are compared, not rates
	ratio     float64 // of the peer's speed
	diskRatio float64 // of the disk's limit, if that is measured
}

var goals = []goal{
	{ratio: 1.5},
	{objects: true, latency: true, ratio: 1},
	{ratio: 0.5},
	{objects: true, ratio: 2},
	{objects: true, ratio: 2, diskRatio: 0.7},
	{objects: true, ratio: 7},
	{objects: true, ratio: 4},
}

type contest struct {
	dir           string
	plain, tls    *federation
	nats          *cluster
	amplification []string
}

func peers(ctx context.Context, dir string) (err error) {
	c := &contest{dir: dir}
	if c.nats, err = startCluster(dir); err != nil {
		return err
	}
	defer c.nats.servers.stop()
	if c.plain, err = startFederation(ctx, filepath.Join(dir, "plain"), false); err != nil {
		return err
	}
	defer c.plain.stop()
	if c.tls, err = startFederation(ctx, filepath.Join(dir, "tls"), true); err != nil {
		return err
	}
	defer c.tls.stop()

	fmt.Println("| Workload | ElfStore | With TLS | NATS | Speed against NATS | Target |\n|---|---|---|---|---|---|")
	for i, w := range workload.Standard(*scale) {
		if strings.Contains(w.String(), *only) {
			if err := c.compare(ctx, w, goals[i]); err != nil {
				return err
			}
		}
	}
	fmt.Printf("\n| Node | Peak memory |\n|---|---|\n| Edge | %s |\n| Fog | %s |\n| Edge with TLS | %s |\n| Fog with TLS | %s |\n| NATS server | %s |\n",
		c.plain.edges.memory(), c.plain.fogs.memory(), c.tls.edges.memory(), c.tls.fogs.memory(), c.nats.servers.memory())
	fmt.Printf("\n| Workload | Bytes an edge writes per byte stored |\n|---|---|\n%s", strings.Join(c.amplification, ""))
	return nil
}

// compare alternates between the stores, so that a slow spell of the machine
// falls on all of them.
func (c *contest) compare(ctx context.Context, w workload.Workload, g goal) error {
	contenders := []func() (workload.Result, error){
		func() (workload.Result, error) { return c.plain.measure(ctx, w) },
		func() (workload.Result, error) { return c.nats.measure(ctx, w, g.objects) },
		func() (workload.Result, error) { return c.tls.measure(ctx, w) },
	}
	if g.diskRatio > 0 {
		contenders = append(contenders, func() (workload.Result, error) { return measureDisk(ctx, c.dir, w) })
	}
	writtenBefore := c.plain.edges.sum("io", "write_bytes:")
	results := make([][]workload.Result, len(contenders))
	for range *runs {
		for i, measure := range contenders {
			clearCache(c.dir)
			result, err := measure()
			if err != nil {
				return err
			}
			results[i] = append(results[i], result)
		}
	}
	if !w.Get {
		written := c.plain.edges.sum("io", "write_bytes:") - writtenBefore
		c.amplification = append(c.amplification, fmt.Sprintf("| %s | %.2f |\n", w, float64(written)/(3*float64(*runs*w.Ops)*float64(w.SizeBytes))))
	}

	ours, theirs, secured := workload.Medians(results[0]), workload.Medians(results[1]), workload.Medians(results[2])
	ratio, peer := ours.OpsPerSecond/theirs.OpsPerSecond, "stream"
	if g.latency {
		ratio = float64(theirs.Median) / float64(ours.Median)
	}
	if g.objects {
		peer = "object store"
	}
	fmt.Printf("| %s | %s | %s | %s (%s) | %.2f× | %s |\n", w, show(ours, w, g), show(secured, w, g), show(theirs, w, g), peer, ratio, verdict(ratio, g.ratio))
	if g.diskRatio > 0 {
		limit := workload.Medians(results[3])
		ratio := ours.OpsPerSecond / limit.OpsPerSecond
		fmt.Printf("| The same, against the disk's limit | | | %s (plain files) | %.2f× | %s |\n", show(limit, w, g), ratio, verdict(ratio, g.diskRatio))
	}
	return nil
}

func show(r workload.Result, w workload.Workload, g goal) string {
	switch {
	case g.latency:
		return fmt.Sprintf("%.2f ms", r.Median.Seconds()*1000)
	case w.SizeBytes < 1<<20:
		return fmt.Sprintf("%.0f/s", r.OpsPerSecond)
	}
	return fmt.Sprintf("%.0f MB/s", r.BytesPerSecond/1e6)
}

func verdict(ratio, least float64) string {
	if ratio >= least {
		return fmt.Sprintf("%g×, met", least)
	}
	return fmt.Sprintf("%g×, missed", least)
}
