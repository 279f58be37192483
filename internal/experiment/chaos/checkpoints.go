package chaos

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

const checkpointedStream = "checkpointed"

// checkpoints changes one stream a step at a time, by any client, and repeats each
// step until it is answered. So it knows just what every checkpoint must hold.
type checkpoints struct {
	*run
	mu      sync.Mutex
	states  map[string]map[string]string // texts by id, by checkpoint; "" is the present
	steps   int
	pending *checkpointStep
}

type checkpointStep struct {
	kind  string
	call  func(ctx context.Context, c *sim.Client, opID string) error
	apply func()
}

func init() {
	workloads = append(workloads, func(r *run) workload {
		k := &checkpoints{run: r, states: map[string]map[string]string{"": {}}}
		return workload{
			setup: func(ctx context.Context, c *sim.Client) error {
				_, err := c.CreateStream(ctx, checkpointedStream, &client.CreateOptions{Settings: client.StreamSettings{Reliability: 0.999}})
				return err
			},
			operations: []operation{{weight: 6, do: k.act}},
			checks:     []func(context.Context) error{k.checkAll},
		}
	})
}

func (k *checkpoints) act(ctx context.Context, w *worker) {
	if !k.mu.TryLock() {
		return
	}
	defer k.mu.Unlock()
	if k.pending == nil {
		k.pending = k.choose(w)
	}
	if k.finish(ctx, w) != nil {
		return
	}
	name := pick(w.rng, slices.Sorted(maps.Keys(k.states)))
	_, _ = w.look(ctx, "read-checkpoint", func(ctx context.Context) error { return k.compare(ctx, w, name) })
}

func (k *checkpoints) choose(w *worker) *checkpointStep {
	k.steps++
	const stream = checkpointedStream
	id, name, text := fmt.Sprint("b", w.rng.IntN(3)), fmt.Sprint("c", w.rng.IntN(2)), fmt.Sprint("step ", k.steps)
	switch dice, live := w.rng.IntN(6), k.states[""]; {
	case dice == 0 && live[id] != "":
		return &checkpointStep{"delete", func(ctx context.Context, c *sim.Client, opID string) error {
			return c.DeleteBlock(ctx, stream, id, &client.DeleteOptions{OpID: opID})
		}, func() { delete(live, id) }}
	case dice < 3:
		return &checkpointStep{opPut, func(ctx context.Context, c *sim.Client, opID string) error {
			_, err := c.PutBlock(ctx, stream, id, strings.NewReader(text), &client.PutOptions{Replace: true, OpID: opID})
			return err
		}, func() { live[id] = text }}
	case k.states[name] == nil:
		return &checkpointStep{"checkpoint", func(ctx context.Context, c *sim.Client, opID string) error {
			_, err := c.CreateCheckpoint(ctx, stream, name, &client.CheckpointOptions{OpID: opID})
			return err
		}, func() { k.states[name] = maps.Clone(live) }}
	case dice < 5:
		return &checkpointStep{"restore", func(ctx context.Context, c *sim.Client, opID string) error {
			_, err := c.RestoreCheckpoint(ctx, stream, name, &client.CheckpointOptions{OpID: opID})
			return err
		}, func() { k.states[""] = maps.Clone(k.states[name]) }}
	}
	return &checkpointStep{"delete-checkpoint", func(ctx context.Context, c *sim.Client, opID string) error {
		return c.DeleteCheckpoint(ctx, stream, name, &client.CheckpointOptions{OpID: opID})
	}, func() { delete(k.states, name) }}
}

// finish makes one attempt at the pending step, if there is one.
func (k *checkpoints) finish(ctx context.Context, w *worker) error {
	step := k.pending
	if step == nil {
		return nil
	}
	t, err := w.attempt(ctx, step.kind, func(ctx context.Context) error { return step.call(ctx, w.client, fmt.Sprint("step ", k.steps)) })
	switch w.tally(step.kind, t); t.outcome {
	case done:
		step.apply()
		k.pending = nil
	case notFound, conflict:
		w.violate("at %.3f a sound %s was refused: %w", t.called.Seconds(), step.kind, err)
	case unknown:
	}
	return err
}

// compare reads the whole of a checkpoint, or of the present.
func (k *checkpoints) compare(ctx context.Context, w *worker, name string) error {
	got := map[string]string{}
	err := func() error {
		for b, err := range w.client.FindBlock(ctx, client.Query{Stream: checkpointedStream, Checkpoint: name}) {
			if err != nil {
				return err
			}
			r, err := w.client.GetBlock(ctx, checkpointedStream, b.ID, &client.GetOptions{Checkpoint: name})
			if err != nil {
				return err
			}
			text, err := io.ReadAll(r)
			if got[b.ID] = string(text); errors.Join(err, r.Close()) != nil {
				return err
			}
		}
		return nil
	}()
	if errors.Is(err, client.ErrNotFound) || (err == nil && !maps.Equal(got, k.states[name])) {
		w.violate("at %.3f checkpoint %q was not linearizable: it held %v, not %v", w.history.now().Seconds(), name, got, k.states[name])
	}
	return err
}

func (k *checkpoints) checkAll(ctx context.Context) error {
	w := k.inspector()
	return eventually(ctx, func() error {
		err := k.finish(ctx, w)
		for name := range k.states {
			if err == nil {
				err = k.compare(ctx, w, name)
			}
		}
		return err
	})
}
