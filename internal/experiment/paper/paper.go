// Package paper reruns the experiments of the ElfStore paper's section 4 on the
// real fogs and edges, over simulated links of 90 Mbit/s, in real time. Disks are
// in memory, so the links are the limit.
package paper

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/elfstore/elfstore/sim"
)

const (
	linkBitsPerSecond = 90_000_000
	largeBytes        = 10_000_000
	smallBytes        = 1_000_000
)

// Options choose an experiment's length and where its plots go.
type Options struct {
	// Loops is how many blocks each client puts and gets; the paper has 100.
	Loops int
	// PlotDir, if set, gets the SVG plots.
	PlotDir string
	Seed    uint64
}

// deployment is one of the paper's two, with the figures that it reports.
type deployment struct {
	name              string
	fogs, edgesPerFog int
	mean, deviation   float64 // of the edges' reliabilities
	targets           []float64
	sizes             []int
	clients           []int
	// The paper's medians, by number of clients. Leases and metadata were run only
	// where there are figures for them.
	put, leasedPut, find, localGet, remoteGet, update map[int]string
	recovery                                          string
}

// D20 runs the experiments on 4 fogs with 4 edges each.
func D20(ctx context.Context, o Options, out io.Writer) error {
	return run(ctx, o, out, deployment{
		name: "d20", fogs: 4, edgesPerFog: 4, mean: 0.9, deviation: 0.03,
		targets: []float64{0.99}, sizes: []int{largeBytes}, clients: []int{1, 4, 16},
		put:       map[int]string{1: "3.8 s", 4: "4.5 s", 16: "10.2 s"},
		leasedPut: map[int]string{1: "2.5 s", 4: "4.65 s", 16: "6.2 s"},
		find:      map[int]string{1: "220 ms", 4: "220 ms", 16: "440 ms"},
		localGet:  map[int]string{1: "1.4 s", 4: "1.4 s", 16: "3.1 s"},
		remoteGet: map[int]string{1: "2.6 s", 4: "2.6 s", 16: "7.5 s"},
		update:    map[int]string{1: "121 ms", 4: "121 ms", 16: "245 ms"},
		recovery:  "100% of 109–144 in 105–312 s",
	})
}

// D272 runs the experiments on 16 fogs with 16 edges each.
func D272(ctx context.Context, o Options, out io.Writer) error {
	anyGet := map[int]string{16: "1.1–1.3 s, all gets", 64: "1.1–1.3 s, all gets"}
	return run(ctx, o, out, deployment{
		name: "d272", fogs: 16, edgesPerFog: 16, mean: 0.8, deviation: 0.05,
		targets: []float64{0.9, 0.99, 0.999, 0.9999}, sizes: []int{smallBytes, largeBytes}, clients: []int{16, 64},
		put: map[int]string{16: "2.5 s", 64: "2.9 s"}, localGet: anyGet, remoteGet: anyGet,
		recovery: "100% of 109–144 in 105–312 s",
	})
}

// experiment is one run on one federation.
type experiment struct {
	deployment
	Options
	*sim.Federation
	report
	ctx     context.Context
	rng     *rand.Rand
	writers []*writer // one for each edge, dealt across the sites
	blocks  blockSet
	// transfer is the time of one plain 10 MB transfer over such a link.
	transfer time.Duration
}

func run(ctx context.Context, o Options, out io.Writer, d deployment) error {
	e := &experiment{deployment: d, Options: o, report: report{out: out}, ctx: ctx, rng: rand.New(rand.NewPCG(o.Seed, 0))}
	reliabilities := make([]float64, d.fogs*d.edgesPerFog)
	for i := range reliabilities {
		reliabilities[i] = min(d.mean+d.deviation*e.rng.NormFloat64(), 0.99)
	}
	link := sim.Shape{BitsPerSecond: linkBitsPerSecond}
	var err error
	if e.transfer, err = timeTransfer(ctx, link, largeBytes); err != nil {
		return err
	}
	// Capacity is scaled with the loops, so that the edges fill as far as the paper's.
	e.Federation, err = sim.Start(ctx, sim.Options{
		Fogs: d.fogs, EdgesPerFog: d.edgesPerFog, Reliabilities: reliabilities, CapacityBytes: int64(o.Loops) * 160_000_000,
		Heartbeat: 2 * time.Second, LAN: link, WAN: link, Seed: o.Seed,
	})
	if err != nil {
		return err
	}
	defer e.Close()
	e.blocks.init(e.rng)
	e.enlist()

	e.printf("%s: %d fogs with %d edges each, reliabilities N(%g, %g), %d blocks a client where the paper has 100.\n",
		d.name, d.fogs, d.edgesPerFog, d.mean, d.deviation, o.Loops)
	e.printf("One plain 10 MB transfer over a link takes %s. A bound is the time that the busiest link needed for the bytes that it carried.\n\n", show(e.transfer))
	e.header()
	matrix := watchMatrix(ctx, e.Client())
	for _, step := range []func() error{e.threeReplicaPuts, e.puts, e.leasedPuts, e.findsAndGets, e.metadataUpdates, e.recoveries} {
		if err := step(); err != nil {
			matrix.stop()
			return fmt.Errorf("%s: %w", d.name, err)
		}
	}
	return e.plot(matrix.stop())
}
