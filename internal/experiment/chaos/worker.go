package chaos

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

const (
	// attemptWithin is short enough that faults leave some changes in doubt.
	attemptWithin = 1200 * time.Millisecond
	maxPause      = 50 * time.Millisecond
)

// worker is one client, which does one thing at a time.
type worker struct {
	*run
	client    *sim.Client
	rng       *rand.Rand
	favourite int // among the streams
	readOnly  bool
	changes   int
}

// workers puts three clients at each of three sites. Two write, and fail over.
// The third only reads, and only at its own fog, so that a fog that is cut off is
// still being asked. One more writer runs on an edge.
func (r *run) workers() (all []*worker) {
	fogs := r.federation.Fogs()
	add := func(c *sim.Client, favourite int, readOnly bool) {
		all = append(all, &worker{run: r, client: c, rng: r.rng(uint64(100 + len(all))), favourite: favourite, readOnly: readOnly})
	}
	for i, fog := range fogs[:3] {
		others := slices.Concat(fogs[i+1:], fogs[:i])
		add(fog.Client(others...), i, false)
		add(fog.Client(others...), i+1, false)
		add(fog.Client(), i, true)
	}
	add(fogs[len(fogs)-1].Site()[1].Client(fogs[0]), 0, false)
	return all
}

// stream is mostly the same one, or a single stalled catalog would soon have
// every client waiting on it.
func (w *worker) stream() string {
	if streams := w.blocks.streams; w.rng.IntN(10) > 0 {
		return streams[w.favourite%len(streams)]
	}
	return pick(w.rng, w.blocks.streams)
}

func (w *worker) work(ctx context.Context, operations []operation) {
	var weighted []operation
	for _, op := range operations {
		if op.readOnly || !w.readOnly {
			weighted = append(weighted, slices.Repeat([]operation{op}, op.weight)...)
		}
	}
	for sleep(ctx, between(w.rng, 0, maxPause)) {
		pick(w.rng, weighted).do(ctx, w)
	}
}

// attempt makes one call, and says how it ended.
func (w *worker) attempt(ctx context.Context, kind string, call func(context.Context) error) (timing, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptWithin)
	defer cancel()
	t := timing{called: w.history.now(), outcome: done}
	err := call(ctx)
	t.returned = w.history.now()
	switch {
	case err == nil:
	case errors.Is(err, client.ErrUnavailable):
		t.outcome, t.returned = unknown, never
	case errors.Is(err, client.ErrNoStream), errors.Is(err, client.ErrInvalid), errors.Is(err, client.ErrDenied):
		w.violate("at %.3f a sound %s was refused: %w", t.called.Seconds(), kind, err)
		t.outcome, t.returned = unknown, never
	case errors.Is(err, client.ErrNotFound):
		t.outcome = notFound
	case errors.Is(err, client.ErrConflict):
		t.outcome = conflict
	default:
		t.outcome, t.returned = unknown, never
	}
	if t.outcome == unknown {
		w.Log.Debug("unanswered", "client", w.client.Config.Name, "op", kind, "cause", err)
	}
	return t, err
}

// look makes a read. One that went unanswered tells nothing, and is not recorded.
func (w *worker) look(ctx context.Context, kind string, call func(context.Context) error) (timing, error) {
	t, err := w.attempt(ctx, kind, call)
	if t.outcome == unknown {
		w.count(inDoubt, kind)
	} else {
		w.count(read, kind)
	}
	return t, err
}

// change makes a change under one operation id. It may repeat one that went
// unanswered, or even one that was answered, since neither may apply twice.
func (w *worker) change(ctx context.Context, kind string, call func(ctx context.Context, opID string) error) (timing, error) {
	w.changes++
	opID := fmt.Sprint(w.client.Config.Name, "/", w.changes)
	try := func(ctx context.Context) error { return call(ctx, opID) }
	t, err := w.attempt(ctx, kind, try)
	for called := t.called; t.outcome == unknown && w.rng.IntN(2) == 0 && ctx.Err() == nil; t.called = called {
		t, err = w.attempt(ctx, kind, try)
	}
	if t.outcome == done && w.rng.IntN(10) == 0 && sleep(ctx, maxPause) {
		if again, err := w.attempt(ctx, kind, try); again.outcome != done && again.outcome != unknown {
			w.violate("at %.3f the repeat of an acknowledged %s was refused: %w", again.called.Seconds(), kind, err)
		}
	}
	w.tally(kind, t)
	return t, err
}

func (w *worker) tally(kind string, t timing) {
	switch t.outcome {
	case done:
		w.count(changed, kind)
	case unknown:
		w.count(inDoubt, kind)
	default:
		w.count(refused, kind)
	}
}

// inspector returns a worker for the final checks, which can reach every fog.
func (r *run) inspector() *worker {
	fogs := r.nemesis.members(r.federation.Fogs())
	return &worker{run: r, client: fogs[0].Client(fogs[1:]...), rng: r.rng(99)}
}
