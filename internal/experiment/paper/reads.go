package paper

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/workload"
)

func (e *experiment) findsAndGets() error {
	for _, n := range e.clients {
		var finds, local, remote samples
		err := e.together(n, func(i int, w *writer) error {
			rng := rand.New(rand.NewPCG(e.Seed, uint64(n*1000+i)))
			// A lone client goes on until it has both kinds of read to report.
			for loop := 0; loop < e.Loops || (n == 1 && loop < 30 && min(len(local.values), len(remote.values)) < 2); loop++ {
				if err := e.findAndGet(w, e.blocks.all[rng.IntN(len(e.blocks.all))], &finds, &local, &remote); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		e.row("Find, "+clientCount(n), show(finds.median()), e.find[n], "")
		e.keep("find", "Find latency", "seconds", clientCount(n), finds.values)
		for _, kind := range []struct {
			name  string
			times *samples
			paper string
		}{{"Local", &local, e.localGet[n]}, {"Remote", &remote, e.remoteGet[n]}} {
			if len(kind.times.values) == 0 {
				continue
			}
			var verdict string
			if n == 1 {
				verdict = against(kind.times.median(), e.transfer, "one transfer", 1.15)
			}
			share := 100 * len(kind.times.values) / len(finds.values)
			e.row(kind.name+" get, "+clientCount(n), fmt.Sprintf("%s, %d%% of gets", show(kind.times.median()), share), kind.paper, verdict)
			e.keep("get", "Get latency", "seconds", fmt.Sprint(kind.name, ", ", n), kind.times.values)
		}
	}
	return nil
}

func (e *experiment) findAndGet(w *writer, want stored, finds, local, remote *samples) error {
	found, err := e.search(w, want.id, finds)
	if err != nil {
		return err
	}
	block, err := w.StatBlock(e.ctx, found.Stream, found.ID)
	if err != nil {
		return err
	}
	times := remote
	if slices.ContainsFunc(block.Replicas, func(r client.Replica) bool { return r.Fog == w.node.Fog().ID() }) {
		times = local
	}
	defer times.since(time.Now())
	r, err := w.GetBlock(e.ctx, block.Stream, block.ID, nil)
	if err != nil {
		return err
	}
	defer r.Close()
	return workload.Verify(r, want.data)
}

// search times the search that finds a block. A filter may lag a commit by some
// heartbeats, so one that finds nothing is repeated.
func (e *experiment) search(w *writer, id string, times *samples) (client.Block, error) {
	const triesPerBeat = 10
	for try := 0; ; try++ {
		start := time.Now()
		var found []client.Block
		for block, err := range w.FindBlock(e.ctx, client.Query{ID: id}) {
			if err != nil {
				return client.Block{}, err
			}
			found = append(found, block)
		}
		if len(found) == 1 {
			times.since(start)
			return found[0], nil
		}
		if len(found) > 1 || try > model.MissedBeats*triesPerBeat {
			return client.Block{}, fmt.Errorf("a search for %s found %d blocks", id, len(found))
		}
		time.Sleep(e.Heartbeat() / triesPerBeat)
	}
}

// metadataUpdates runs at the paper's full length: 100 reads and updates by each
// client, on one of 100 streams. A stale update is counted, and not retried.
func (e *experiment) metadataUpdates() error {
	if e.update == nil {
		return nil
	}
	const streams, loops = 100, 100
	name := func(i int) string { return fmt.Sprint("meta-", i) }
	for i := range streams {
		if err := e.create(e.writers[i%len(e.writers)], name(i), 2); err != nil {
			return err
		}
	}
	for _, n := range e.clients {
		chosen := make([]string, n)
		for i := range chosen {
			chosen[i] = name(e.rng.IntN(streams))
		}
		var times samples
		var stale atomic.Int64
		err := e.together(n, func(i int, w *writer) error {
			for loop := range loops {
				start := time.Now()
				s, err := w.GetStreamMeta(e.ctx, chosen[i], &client.MetaOptions{Latest: true})
				if err == nil {
					_, err = w.UpdateStreamMeta(e.ctx, s.Name, client.StreamUpdate{Meta: map[string]string{"loop": fmt.Sprint(loop)}, IfVersion: s.Version})
				}
				if times.since(start); errors.Is(err, client.ErrStaleVersion) {
					stale.Add(1)
				} else if err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		e.row("Metadata read and update, "+clientCount(n), fmt.Sprintf("%s, %d of %d stale", show(times.median()), stale.Load(), n*loops), e.update[n], "")
		e.keep("metadata", "Metadata read and update latency", "seconds", clientCount(n), times.values)
	}
	return nil
}
