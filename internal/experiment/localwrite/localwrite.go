// Package localwrite repeats the three steps of section 6.3.5 of the AwareFS paper
// on real fogs and edges, over simulated links: the same random writes to a block
// that a neighbor made, first with ownership staying there, then with it moving to
// the writer, and then once more.
package localwrite

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/experiment/plot"
	"github.com/elfstore/elfstore/sim"
)

const stream = "chunks"

// A path between sites crosses two uplinks each way, so its round trip is 20 ms.
var uplink = sim.Shape{BitsPerSecond: 90e6, Delay: 5 * time.Millisecond}

var steps = [...]string{"move disabled", "move enabled", "2nd round"}

// trials are the paper's write sizes and gains, with writes enough for some seconds.
var trials = []struct {
	sizeBytes, writes int
	paperGain         float64
}{{4 << 10, 200, 0.43}, {128 << 10, 128, 0.13}, {1 << 20, 64, 0.17}}

// Options describe a run.
type Options struct {
	Seed uint64
	// BlockBytes of zero means the paper's 64 MiB. It is at least 1 MiB.
	BlockBytes int64
	// Writes, unless zero, is the number in each step.
	Writes int
	// Dir, if set, gets the plot.
	Dir string
}

// Step is one pass of writes, from the first to the end of the final sync.
type Step struct {
	Elapsed, Sync time.Duration
	Owner         string
}

// Result is the three steps at one write size.
type Result struct {
	SizeBytes, Writes int
	PaperGain         float64
	Steps             [len(steps)]Step
}

func (r *Result) perSecond(step int) float64 {
	return float64(r.Writes) / r.Steps[step].Elapsed.Seconds()
}

func (r *Result) gain(step int) float64 { return r.perSecond(step)/r.perSecond(0) - 1 }

// Measure runs three sites with a replica each. Only their uplinks are slow.
func Measure(ctx context.Context, o Options) ([]Result, error) {
	f, err := sim.Start(ctx, sim.Options{EdgesPerFog: 1, Heartbeat: time.Second, Seed: o.Seed})
	if err != nil {
		return nil, err
	}
	defer f.Close()
	e := &experiment{federation: f, neighbor: f.Fogs()[0].Client(), writer: f.Fogs()[1].Client(), seed: o.Seed}
	if _, err := e.neighbor.CreateStream(ctx, stream, &client.CreateOptions{Settings: client.StreamSettings{MinReplicas: 3}}); err != nil {
		return nil, err
	}
	results := make([]Result, len(trials))
	for i, trial := range trials {
		results[i] = Result{SizeBytes: trial.sizeBytes, Writes: cmp.Or(o.Writes, trial.writes), PaperGain: trial.paperGain}
		if err := e.trial(ctx, &results[i], make([]byte, max(cmp.Or(o.BlockBytes, 64<<20), 1<<20))); err != nil {
			return nil, err
		}
	}
	return results, nil
}

type experiment struct {
	federation       *sim.Federation
	neighbor, writer *sim.Client
	seed             uint64
}

func (e *experiment) shape(s sim.Shape) {
	for _, fog := range e.federation.Fogs() {
		fog.WAN().SetShape(s)
	}
}

// trial keeps in want what the block should hold, and checks that it does.
func (e *experiment) trial(ctx context.Context, r *Result, want []byte) error {
	id := fmt.Sprint(r.SizeBytes)
	if _, err := e.neighbor.PutBlock(ctx, stream, id, bytes.NewReader(want), nil); err != nil {
		return err
	}
	e.shape(uplink)
	for step := range steps {
		if err := e.step(ctx, r, step, id, want); err != nil {
			return err
		}
	}
	e.shape(sim.Shape{})
	reader, err := e.neighbor.GetBlock(ctx, stream, id, nil)
	if err != nil {
		return err
	}
	defer func() { _ = reader.Close() }()
	if got, err := io.ReadAll(reader); err != nil || !bytes.Equal(got, want) {
		return cmp.Or(err, fmt.Errorf("the block does not hold what was written in %d-byte pieces", r.SizeBytes))
	}
	return e.neighbor.DeleteBlock(ctx, stream, id, nil)
}

func (e *experiment) step(ctx context.Context, r *Result, step int, id string, want []byte) error {
	f, err := e.writer.OpenFile(ctx, stream, id, &client.FileOptions{NoMigration: step == 0})
	if err != nil {
		return err
	}
	offsets, noise := rand.New(rand.NewPCG(e.seed, 0)), rand.NewChaCha8([32]byte{byte(step)})
	start := time.Now()
	for range r.Writes {
		at := offsets.IntN(len(want)/r.SizeBytes) * r.SizeBytes
		p := want[at:][:r.SizeBytes]
		_, _ = noise.Read(p)
		if _, err := f.WriteAt(ctx, p, int64(at)); err != nil {
			return err
		}
	}
	written := time.Now()
	b, err := f.Sync(ctx, nil)
	r.Steps[step] = Step{Elapsed: time.Since(start), Sync: time.Since(written), Owner: b.Owner}
	return cmp.Or(err, f.Close(ctx))
}

// Run measures, prints and plots.
func Run(ctx context.Context, o Options, out io.Writer) error {
	results, err := Measure(ctx, o)
	if err != nil {
		return err
	}
	var text strings.Builder
	text.WriteString("Random writes, one at a time, from fog-2's site to a block made at fog-1's, with a replica at each of three sites.\n" +
		"Uplinks carry 90 Mbit/s, with a 20 ms round trip between sites. The rates count the final sync.\n\n" +
		"SIZE     WRITES  STEP           OWNER  WRITES/S    SYNC    GAIN  PAPER\n")
	chart := plot.Chart{Title: "Random writes over 90 Mbit/s links, final sync included", XLabel: "write size", YLabel: "MB/s"}
	chart.Series = make([]plot.Series, len(steps))
	var sizes []string
	for _, r := range results {
		size := strings.Replace(humanize.IBytes(uint64(r.SizeBytes)), ".0", "", 1)
		sizes = append(sizes, size)
		for i, name := range steps {
			chart.Series[i] = plot.Series{Name: name, Y: append(chart.Series[i].Y, r.perSecond(i)*float64(r.SizeBytes)/1e6)}
			fmt.Fprintf(&text, "%-8s %6d  %-14s %-6s %8.1f %4d ms", size, r.Writes, name, r.Steps[i].Owner, r.perSecond(i), r.Steps[i].Sync.Milliseconds())
			if i > 0 {
				fmt.Fprintf(&text, " %+6.0f%%", 100*r.gain(i))
			}
			if i == len(steps)-1 {
				fmt.Fprintf(&text, " %+5.0f%%", 100*r.PaperGain)
			}
			text.WriteByte('\n')
		}
	}
	if _, err := io.WriteString(out, text.String()); err != nil || o.Dir == "" {
		return err
	}
	return plot.Save(o.Dir, "localwrite.svg", plot.Bars(chart, sizes...))
}
