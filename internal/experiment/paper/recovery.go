package paper

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/sim"
)

// recoveries kills, twice, the least reliable edge that holds its share of the
// blocks. Removing it starts the repair at a known moment.
func (e *experiment) recoveries() error {
	c := e.Client()
	for _, which := range []string{"first", "second"} {
		victim, affected, err := e.chooseVictim(c)
		if err != nil {
			return err
		}
		e.Node(victim).Crash()
		meter := startMeter(e.Federation)
		if _, err := c.RemoveNode(e.ctx, victim, &client.RemoveNodeOptions{Force: true}); err != nil {
			return err
		}
		times, err := e.awaitRepair(c, victim, affected, meter.start)
		if err != nil {
			return err
		}
		took, bound := meter.stop()
		e.row("Recovery from the "+which+" edge failure", fmt.Sprintf("%d%% of %d blocks in %s", 100*len(times)/len(affected), len(affected), show(took)),
			e.recovery, against(took, bound, "the bound", 1.5))
		e.keep("recovery", "Time until a block is back at its target", "seconds", which+" failure", times)
	}
	return nil
}

func (e *experiment) chooseVictim(c *sim.Client) (victim string, affected []stored, err error) {
	held, replicas := map[string][]stored{}, 0
	for _, b := range e.blocks.all {
		block, err := c.StatBlock(e.ctx, b.stream, b.id)
		if err != nil {
			return "", nil, err
		}
		for _, r := range block.Replicas {
			held[r.Edge] = append(held[r.Edge], b)
			replicas++
		}
	}
	status, err := c.Status(e.ctx)
	least := 1.0
	for _, edge := range status.Edges {
		if len(held[edge.ID])*len(held) >= replicas && edge.Reliability < least {
			victim, least = edge.ID, edge.Reliability
		}
	}
	return victim, held[victim], err
}

// awaitRepair returns the seconds after which each block was at its target
// without the victim. It gives up on those that take over five minutes.
func (e *experiment) awaitRepair(c *sim.Client, victim string, affected []stored, start time.Time) (times []float64, err error) {
	waiting := slices.Clone(affected)
	for len(waiting) > 0 && err == nil && time.Since(start) < 5*time.Minute {
		time.Sleep(25 * time.Millisecond)
		waiting = slices.DeleteFunc(waiting, func(b stored) bool {
			var block client.Block
			if err == nil {
				block, err = c.StatBlock(e.ctx, b.stream, b.id)
			}
			mended := err == nil && !block.UnderProtected && !slices.ContainsFunc(block.Replicas, func(r client.Replica) bool { return r.Edge == victim })
			if mended {
				times = append(times, time.Since(start).Seconds())
			}
			return mended
		})
	}
	return times, err
}

// matrixSample is the global matrix at some seconds into the run.
type matrixSample struct {
	seconds float64
	client.Matrix
}

type matrixWatch struct {
	cancel context.CancelFunc
	result chan []matrixSample
}

func watchMatrix(ctx context.Context, c *sim.Client) matrixWatch {
	ctx, cancel := context.WithCancel(ctx)
	w := matrixWatch{cancel: cancel, result: make(chan []matrixSample, 1)}
	go func() {
		var all []matrixSample
		clock := host.Host{}.OrReal().Clock
		for start := time.Now(); ctx.Err() == nil; host.Sleep(ctx, clock, time.Second) {
			if status, err := c.Status(ctx); err == nil {
				all = append(all, matrixSample{time.Since(start).Seconds(), status.Matrix})
			}
		}
		w.result <- all
	}()
	return w
}

func (w matrixWatch) stop() []matrixSample {
	w.cancel()
	return <-w.result
}
