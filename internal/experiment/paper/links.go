package paper

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/simnet"
	"github.com/elfstore/elfstore/sim"
)

// timeTransfer times a plain copy between two machines on links of a shape.
func timeTransfer(ctx context.Context, shape sim.Shape, sizeBytes int) (time.Duration, error) {
	network := simnet.New()
	from, to := network.AddHost("from", "site", false), network.AddHost("to", "site", true)
	from.Link().SetShape(shape)
	to.Link().SetShape(shape)
	l, err := to.Boot().Listen("to:1")
	if err != nil {
		return 0, err
	}
	defer to.Exit()
	defer from.Exit()
	start := time.Now()
	sender, err := from.Boot().Dial(ctx, "to:1")
	if err != nil {
		return 0, err
	}
	go func() { _, _ = sender.Write(make([]byte, sizeBytes)) }()
	receiver, err := l.Accept()
	if err != nil {
		return 0, err
	}
	_, err = io.CopyN(io.Discard, receiver, int64(sizeBytes))
	return time.Since(start), err
}

// Links goes beyond the paper, to uplinks that are long and uplinks that are thin.
func Links(ctx context.Context, out io.Writer) error {
	r := report{out: out}
	if err := longLinks(ctx, &r); err != nil {
		return err
	}
	return thinLinks(ctx, &r)
}

var everySite = &client.CreateOptions{Settings: client.StreamSettings{MinReplicas: 3}}

func longLinks(ctx context.Context, r *report) error {
	const sizeBytes = 100_000_000
	f, err := sim.Start(ctx, sim.Options{
		EdgesPerFog: 1, Heartbeat: time.Second,
		LAN: sim.Shape{BitsPerSecond: linkBitsPerSecond}, WAN: sim.Shape{BitsPerSecond: linkBitsPerSecond, Delay: 25 * time.Millisecond},
	})
	if err != nil {
		return err
	}
	defer f.Close()
	c := f.Edges()[0].Client()
	if _, err := c.CreateStream(ctx, "far", everySite); err != nil {
		return err
	}
	start := time.Now()
	if _, err := c.PutBlock(ctx, "far", "block", bytes.NewReader(make([]byte, sizeBytes)), nil); err != nil {
		return err
	}
	took := time.Since(start)
	r.printf("With 100 ms round trips between sites, a 100 MB put with 3 replicas took %s: %.0f%% of the 90 Mbit/s link (target 80%%).\n",
		show(took), 100*sizeBytes*8/took.Seconds()/linkBitsPerSecond)
	return nil
}

// alarms counts what the nodes log at the level of a warning or above.
type alarms struct{ lines atomic.Int64 }

func (a *alarms) Write(line []byte) (int, error) {
	a.lines.Add(1)
	return len(line), nil
}

func thinLinks(ctx context.Context, r *report) error {
	const writers, sizeBytes = 8, 400_000
	var warned alarms
	thin := sim.Shape{BitsPerSecond: 1_000_000}
	f, err := sim.Start(ctx, sim.Options{
		EdgesPerFog: 1, Heartbeat: time.Second, LAN: thin, WAN: thin,
		Log: slog.New(slog.NewTextHandler(&warned, &slog.HandlerOptions{Level: slog.LevelWarn})),
	})
	if err != nil {
		return err
	}
	defer f.Close()
	c, observer := f.Edges()[0].Client(), f.Client()
	if _, err := c.CreateStream(ctx, "thin", everySite); err != nil {
		return err
	}
	start, before := time.Now(), warned.lines.Load()
	var puts errgroup.Group
	for range writers {
		puts.Go(func() error {
			_, err := c.PutBlock(ctx, "thin", "", bytes.NewReader(make([]byte, sizeBytes)), nil)
			return err
		})
	}
	done := make(chan error, 1)
	go func() { done <- puts.Wait() }()
	for checks, failures := 0, 0; ; checks++ {
		select {
		case err := <-done:
			r.printf("With every link at 1 Mbit/s, %d concurrent puts kept them full for %s: %d of %d status checks saw a node down or a leader moved, and %d warnings were logged.\n",
				writers, show(time.Since(start)), failures, checks, warned.lines.Load()-before)
			return err
		case <-time.After(time.Second):
		}
		if allWell(observer.Status(ctx)) != nil {
			failures++
		}
	}
}

func allWell(s client.Status, err error) error {
	for _, fog := range s.Fogs {
		if fog.State != "up" || strings.Join(fog.Leads, ",") != fog.ID {
			err = errors.Join(err, fmt.Errorf("fog %s is %s and leads %q", fog.ID, fog.State, fog.Leads))
		}
	}
	for _, edge := range s.Edges {
		if edge.State != "up" {
			err = errors.Join(err, fmt.Errorf("edge %s is %s", edge.ID, edge.State))
		}
	}
	return err
}
