package jrap

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/compute"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/sim"
)

const (
	linkBitsPerSecond = 90e6
	blockBytes        = 5e6
	stream            = "readings"
)

// Pushdown is what an aggregate cost on the edges, and at the client.
type Pushdown struct {
	StoredBytes int64
	// The traffic is all that any fog or edge sent meanwhile, heartbeats included.
	EdgeTrafficBytes, ClientTrafficBytes int64
	OnEdges, AtClient                    time.Duration
}

// MeasurePushdown stores about sizeBytes of CSV in a federation of three fogs and six
// edges, slows every link to 90 Mbit/s, and computes a mean both ways.
func MeasurePushdown(ctx context.Context, sizeBytes int64) (m Pushdown, err error) {
	dir, err := os.MkdirTemp("", "elfstore-jrap-")
	if err != nil {
		return m, err
	}
	defer os.RemoveAll(dir)
	f, err := sim.Start(ctx, sim.Options{Dir: dir, Heartbeat: time.Second})
	if err != nil {
		return m, err
	}
	defer f.Close()
	c := f.Client().Client
	if m.StoredBytes, err = fill(ctx, c, sizeBytes); err != nil {
		return m, err
	}
	shape := sim.Shape{BitsPerSecond: linkBitsPerSecond, Delay: 250 * time.Microsecond}
	for _, n := range f.Nodes() {
		n.LAN().SetShape(shape)
		n.WAN().SetShape(shape)
	}
	sentBytes := func() (total int64) {
		for _, n := range f.Nodes() {
			total += n.LAN().Traffic().SentBytes
		}
		return total
	}

	start, before := time.Now(), sentBytes()
	result, err := c.RunJob(ctx, client.Job{Function: client.JobAggregate, Column: "value", Blocks: client.Query{Stream: stream}})
	if err != nil {
		return m, err
	}
	m.OnEdges, m.EdgeTrafficBytes = time.Since(start), sentBytes()-before

	start, before = time.Now(), sentBytes()
	fetched, err := fetchAndAggregate(ctx, c)
	if err != nil {
		return m, err
	}
	m.AtClient, m.ClientTrafficBytes = time.Since(start), sentBytes()-before
	if g := result.Groups[0]; g.Count != fetched.Count || g.Sum != fetched.Sum[0] {
		return m, fmt.Errorf("the edges found %+v, and the client %+v", g, fetched)
	}
	return m, nil
}

func fill(ctx context.Context, c *client.Client, sizeBytes int64) (storedBytes int64, err error) {
	if _, err := c.CreateStream(ctx, stream, nil); err != nil {
		return 0, err
	}
	rng, at := rand.New(rand.NewPCG(1, 0)), time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
	for storedBytes < sizeBytes {
		rows := []byte("timestamp,sensor,value\n")
		for int64(len(rows)) < min(blockBytes, sizeBytes-storedBytes) {
			at = at.Add(time.Second)
			rows = fmt.Appendf(at.AppendFormat(rows, time.RFC3339), ",s%d,%d.%03d\n", rng.IntN(100), rng.IntN(100), rng.IntN(1000))
		}
		if _, err := c.PutBlock(ctx, stream, "", bytes.NewReader(rows), nil); err != nil {
			return 0, err
		}
		storedBytes += int64(len(rows))
	}
	return storedBytes, nil
}

// fetchAndAggregate runs the edges' own code at the client, as the bytes arrive.
func fetchAndAggregate(ctx context.Context, c *client.Client) (*proto.Group, error) {
	function, err := compute.New(proto.Function{Name: proto.FuncAggregate, Column: "value"})
	if err != nil {
		return nil, err
	}
	var total compute.Total
	for b, err := range c.ListBlocks(ctx, stream) {
		if err != nil {
			return nil, err
		}
		r, err := c.GetBlock(ctx, stream, b.ID, nil)
		if err != nil {
			return nil, err
		}
		partial, err := function.Scan(ctx, r, b.SizeBytes, proto.Step{})
		if _ = r.Close(); err == nil {
			err = total.Add(partial, b.ID)
		}
		if err != nil {
			return nil, err
		}
	}
	return total.Groups()[0], nil
}

// Print writes the figures for people.
func (m Pushdown) Print(w io.Writer) error {
	_, err := fmt.Fprintf(w, "An aggregate over %.0f MB, on 90 Mbit/s links\n"+
		"  on the edges   %6.2f s, %9.3f MB sent (%.3f%% of the data)\n"+
		"  at the client  %6.2f s, %9.3f MB sent\n"+
		"  the edges are %.1f times as fast\n",
		float64(m.StoredBytes)/1e6, m.OnEdges.Seconds(), float64(m.EdgeTrafficBytes)/1e6, 100*float64(m.EdgeTrafficBytes)/float64(m.StoredBytes),
		m.AtClient.Seconds(), float64(m.ClientTrafficBytes)/1e6, m.AtClient.Seconds()/m.OnEdges.Seconds())
	return err
}
