// Package chaos runs concurrent clients against a simulated federation while it
// breaks, and checks the store's promises against what they saw.
//
// A run has three parts. Under faults, every operation is recorded. Then all is
// healed, and everything is read once more. Last, Porcupine checks that the
// whole history, final reads included, is linearizable. A change that ends in
// doubt may have been applied at any later time, or never.
//
// Faults stay within the promises: one edge in a run has a bad card, and at most
// one fog loses its disk. A seed fixes the federation, and the order and length
// of faults, but not the scheduler; a rare failure may need several runs.
//
// A new feature adds a file that appends to workloads or to faults.
package chaos

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/sim"
)

// ErrViolation marks a run in which the store broke a promise, as opposed to one
// that could not be finished.
var ErrViolation = errors.New("a promise was broken")

// Options describe a run.
type Options struct {
	Seed uint64
	// Duration is the least time under faults. Zero means 6 s.
	Duration time.Duration
	// Faults names the kinds of fault to use. Empty means all of [FaultNames].
	Faults []string
	// Log, if set, gets the faults as they happen, and every node's log.
	Log *slog.Logger

	// IgnoreSyncs and StaleReads each break the store, to show that the checks
	// can fail. The first makes the edges' disks ignore syncs; the second lets a
	// deposed leader serve reads.
	IgnoreSyncs, StaleReads bool
	// InvalidReads likewise lets a read see regions that a write has invalidated.
	InvalidReads bool
}

const (
	repairAfter = 1500 * time.Millisecond
	// heartbeat is short enough for most faults to be noticed while they last.
	heartbeat = 100 * time.Millisecond
	// healWithin is generous, as it must hold on a machine that is overloaded.
	healWithin = 45 * time.Second
	// A run goes on, up to maxStretch times its duration, until wantChanges have
	// been acknowledged. With fewer than minChanges it fails.
	wantChanges = 100
	minChanges  = 25
	maxStretch  = 10
)

// workload is one feature's share of a run.
type workload struct {
	setup      func(context.Context, *sim.Client) error
	operations []operation
	// checks run in order, once the federation has healed.
	checks []func(context.Context) error
}

// operation is something a client does. It records what it sees.
type operation struct {
	weight   int
	readOnly bool
	do       func(context.Context, *worker)
}

// workloads are made afresh for each run, in this order.
var workloads []func(*run) workload

type run struct {
	Options
	federation *sim.Federation
	history    *history
	blocks     *blocks
	nemesis    *nemesis
	tagger     tagger

	mu         sync.Mutex
	counts     map[string]map[string]int // by heading, then by kind
	violations []error
}

// The headings of a run's counts.
const (
	changed = "changes"
	read    = "reads"
	refused = "refusals"
	inDoubt = "unanswered"
	broke   = "faults"
)

// Run runs one seed, and writes to out what was done and, if the run failed, the
// evidence.
func Run(ctx context.Context, opts Options, out io.Writer) error {
	for _, name := range opts.Faults {
		if !slices.Contains(FaultNames(), name) {
			return model.Errorf(model.Invalid, "there is no fault %q; choose among %s", name, strings.Join(FaultNames(), ", "))
		}
	}
	opts.Duration, opts.Log = cmp.Or(opts.Duration, 6*time.Second), cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	r := &run{Options: opts, history: newHistory(), counts: map[string]map[string]int{}}
	r.blocks, r.nemesis = newBlocks(r), newNemesis(r)
	err := r.execute(ctx)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	var evidence strings.Builder
	if checkErr := r.history.check(&evidence); errors.Is(checkErr, ErrViolation) {
		r.violations = append(r.violations, checkErr)
	} else if err == nil {
		err = checkErr
	}
	r.report(out, append(r.violations, err))
	if err = cmp.Or(append(r.violations, err)...); err != nil {
		fmt.Fprintf(out, "%s%s", r.nemesis.diary.String(), evidence.String())
		return fmt.Errorf("seed %d: %w", opts.Seed, err)
	}
	return nil
}

func (r *run) rng(stream uint64) *rand.Rand { return rand.New(rand.NewPCG(r.Seed, stream)) }

func (r *run) execute(ctx context.Context) (err error) {
	starting, cancel := context.WithTimeout(ctx, healWithin)
	defer cancel()
	r.federation, err = sim.Start(starting, sim.Options{
		Fogs: pick(r.rng(0), []int{3, 3, 3, 4, 4, 5}), Reliabilities: []float64{0.9, 0.95, 0.92, 0.99, 0.9},
		Heartbeat: heartbeat, RepairAfter: repairAfter, Seed: r.Seed, Log: r.Log,
		Fog: func(c *fog.Config) { c.Host.UnsafeStaleReads, c.Host.UnsafeInvalidReads = r.StaleReads, r.InvalidReads },
		Edge: func(c *edge.Config) {
			r.nemesis.rehome(c)
			r.tagger.tag(c)
		},
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.federation.Close()) }()

	var all workload
	for _, build := range workloads {
		w := build(r)
		if w.setup != nil {
			if err := w.setup(starting, r.federation.Client()); err != nil {
				return fmt.Errorf("setting up: %w", err)
			}
		}
		all.operations, all.checks = append(all.operations, w.operations...), append(all.checks, w.checks...)
	}
	r.stress(ctx, all.operations)
	r.nemesis.pending.Wait()
	if !r.sound() || errors.Is(r.history.check(io.Discard), ErrViolation) {
		return nil // the verdict is in, and Run gives the evidence
	}

	ctx, cancel = context.WithTimeout(ctx, healWithin)
	defer cancel()
	if err := r.nemesis.heal(ctx); err != nil {
		return fmt.Errorf("after healing: %w", err)
	}
	for _, check := range all.checks {
		if err := check(ctx); err != nil {
			return fmt.Errorf("after healing: %w", err)
		}
	}
	if r.total(changed) < minChanges || r.total(read) == 0 || r.total(broke) == 0 {
		return errors.New("the run made too little progress to show anything")
	}
	return nil
}

// stress runs the clients and the faults.
func (r *run) stress(ctx context.Context, operations []operation) {
	ctx, cancel := context.WithTimeout(ctx, maxStretch*r.Duration)
	defer cancel()
	var running sync.WaitGroup
	r.nemesis.start(ctx, &running)
	for _, w := range r.workers() {
		running.Go(func() { w.work(ctx, operations) })
	}
	for wait := r.Duration; sleep(ctx, wait) && r.total(changed) < wantChanges && r.sound(); {
		wait = r.Duration / 10
	}
	cancel()
	running.Wait()
}

func (r *run) count(heading, kind string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.counts[heading] == nil {
		r.counts[heading] = map[string]int{}
	}
	r.counts[heading][kind]++
}

func (r *run) total(heading string) (total int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, n := range r.counts[heading] {
		total += n
	}
	return total
}

func violation(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrViolation, fmt.Errorf(format, args...))
}

// violate records a broken promise, and lets the run go on.
func (r *run) violate(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.violations) < 10 {
		r.violations = append(r.violations, violation(format, args...))
	}
}

func (r *run) sound() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.violations) == 0
}

func (r *run) report(out io.Writer, problems []error) {
	verdict := "ok"
	if cmp.Or(problems...) != nil {
		verdict = "FAILED"
	}
	fmt.Fprintf(out, "seed %d: %s\n", r.Seed, verdict)
	for _, heading := range []string{changed, read, refused, inDoubt, broke} {
		var parts []string
		for _, kind := range slices.Sorted(maps.Keys(r.counts[heading])) {
			parts = append(parts, fmt.Sprint(kind, " ", r.counts[heading][kind]))
		}
		fmt.Fprintf(out, "  %-10s %5d  %s\n", heading, r.total(heading), strings.Join(parts, ", "))
	}
	for _, err := range problems {
		if err != nil {
			fmt.Fprintf(out, "  %v\n", err)
		}
	}
}

func pick[T any](rng *rand.Rand, among []T) T { return among[rng.IntN(len(among))] }

func between(rng *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(rng.Int64N(int64(most-least)))
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// eventually repeats try until it succeeds, and else returns the last error that
// was not merely ctx running out.
func eventually(ctx context.Context, try func() error) error {
	err := try()
	for err != nil && sleep(ctx, 100*time.Millisecond) {
		deadline, _ := ctx.Deadline()
		if latest := try(); latest == nil || time.Until(deadline) > time.Second {
			err = latest
		}
	}
	return err
}
