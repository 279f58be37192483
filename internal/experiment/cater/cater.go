// Package cater reruns section VI of the CATER paper on ElfStore's own heuristic
// and optimiser, beside a default that knows only capacity.
package cater

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/elfstore/elfstore/internal/cater"
)

// Options describe a run. The zero Options are the paper's experiment.
type Options struct {
	Nodes, Apps, Seeds int // 12, 50 and 10
	// OptimizeEvery, if set, is the number of changes after which CATER runs the
	// optimiser. By default it does so only when the heuristic fails, as a fog does.
	OptimizeEvery int
	// StepBudget, if set, bounds each solve of the three phases by time. By default
	// they are bounded by work, so that a run is the same on any machine.
	StepBudget time.Duration
	// ScaleBudget bounds each solve of 24 nodes and 240 applications, by default
	// to 3 s. A negative one leaves that part out.
	ScaleBudget time.Duration
	// PlotDir, if set, gets the figures.
	PlotDir string
}

// stepEffort is about a quarter of a second of one processor.
const stepEffort = 2000

// The algorithms that are compared.
const (
	byDefault = iota
	byPaper   // Algorithms 1 and 2 alone
	byCater
	byOptimum
	algorithms
)

// trace is one algorithm's figures at each step, averaged over the seeds.
type trace struct{ nodes, unsatisfied, moves, millis []float64 }

type results struct {
	traces [algorithms]trace
	// bounds is the proven lower bound on the optimum at each step.
	bounds          []float64
	solves, proven  int
	decisionsMicros []float64 // of the heuristic
	scale           []scaleResult
}

type scaleResult struct {
	constrainedPercent, violations int
	plan                           *cater.Plan
	took                           time.Duration
}

// Run runs the experiment and writes its report. It fails if a target is missed.
func Run(ctx context.Context, o Options, w io.Writer) error {
	r, err := measure(ctx, o)
	if err != nil {
		return err
	}
	if o.PlotDir != "" {
		if err := r.draw(o.PlotDir); err != nil {
			return err
		}
	}
	return r.report(w)
}

func measure(ctx context.Context, o Options) (*results, error) {
	o.Nodes, o.Apps, o.Seeds = cmp.Or(o.Nodes, 12), cmp.Or(o.Apps, 50), cmp.Or(o.Seeds, 10)
	o.ScaleBudget = cmp.Or(o.ScaleBudget, 3*time.Second)
	r := new(results)
	for seed := range uint64(o.Seeds) {
		if err := r.replay(ctx, o, rand.New(rand.NewPCG(seed+1, 0))); err != nil {
			return nil, fmt.Errorf("seed %d: %w", seed+1, err)
		}
	}
	for percent := 10; percent <= 50 && o.ScaleBudget > 0; percent += 10 {
		const nodes, apps = 24, 240
		w := newWorkload(rand.New(rand.NewPCG(1, 0)), nodes, apps, []float64{0.5})
		p, start := w.problem(w.rank, apps*percent/100), time.Now()
		plan, err := cater.Optimize(ctx, p, nil, cater.Options{Budget: o.ScaleBudget})
		if left := scaleTarget - time.Second - time.Since(start); err != nil && left > 0 { // the machine may be busy
			plan, err = cater.Optimize(ctx, p, nil, cater.Options{Budget: left})
		}
		if err != nil {
			return nil, fmt.Errorf("%d applications, %d%% constrained: %w", apps, percent, err)
		}
		r.scale = append(r.scale, scaleResult{percent, len(p.Check(plan.Placement)), plan, time.Since(start)})
	}
	return r, nil
}

// replay takes the algorithms through one seed's changes.
func (r *results) replay(ctx context.Context, o Options, rng *rand.Rand) error {
	steps := newWorkload(rng, o.Nodes, o.Apps, []float64{0.2, 0.3, 0.5}).phases(rng)
	add := func(series *[]float64, step int, value float64) {
		if *series == nil {
			*series = make([]float64, len(steps))
		}
		(*series)[step] += value / float64(o.Seeds)
	}
	optimize := func(p *cater.Problem, current cater.Placement) (*cater.Plan, error) {
		if o.StepBudget == 0 {
			return cater.Optimize(ctx, p, current, cater.Options{Effort: stepEffort})
		}
		return cater.Optimize(ctx, p, current, cater.Options{Budget: o.StepBudget})
	}
	var optima []*cater.Plan
	for algorithm := range algorithms {
		var current cater.Placement
		for i, step := range steps {
			var placed cater.Placement
			var err error
			start, plan := time.Now(), new(cater.Plan)
			switch algorithm {
			case byDefault:
				placed = scatter(rng, step.problem, current)
			case byPaper, byCater:
				placed, err = decide(step, current, algorithm == byCater)
				if err != nil || (algorithm == byCater && o.OptimizeEvery > 0 && (i+1)%o.OptimizeEvery == 0) {
					if plan, err = optimize(step.problem, current); err == nil {
						placed = plan.Placement
					}
				}
			case byOptimum:
				// As in the paper, the model is solved afresh, with no thought for moves.
				if plan, err = optimize(step.problem, nil); err == nil {
					placed = plan.Placement
					optima = append(optima, plan)
				}
			}
			if err != nil {
				return fmt.Errorf("step %d: %w", i+1, err)
			}
			t := &r.traces[algorithm]
			add(&t.millis, i, float64(time.Since(start))/1e6)
			add(&t.nodes, i, float64(len(placed.Active())))
			add(&t.unsatisfied, i, float64(len(step.problem.Check(placed))))
			add(&t.moves, i, float64(placed.Moves(current)))
			if algorithm == byCater {
				r.decisionsMicros = append(r.decisionsMicros, timeDecision(step, current))
			}
			current = placed
		}
	}
	shareBounds(optima, len(steps)-o.Apps-1)
	for i, plan := range optima {
		add(&r.bounds, i, float64(plan.LowerBound))
		if r.solves++; plan.ActiveNodes == plan.LowerBound {
			r.proven++
		}
	}
	return nil
}

// decide is the heuristic's answer to one change.
func decide(step change, current cater.Placement, tidy bool) (cater.Placement, error) {
	if tidy && step.removed {
		if plan := cater.Tidy(step.problem, current); plan != nil {
			return plan.Placement, nil
		}
	}
	return cater.Adjust(step.problem, current, step.app)
}

// timeDecision takes the best of five, to leave out the times that the process
// was not running.
func timeDecision(step change, current cater.Placement) (micros float64) {
	best := time.Hour
	for range 5 {
		start := time.Now()
		_, _ = decide(step, current, true)
		best = min(best, time.Since(start))
	}
	return float64(best) / 1e3
}

// shareBounds uses that each step toward the peak only adds to the problem, so
// that a bound holds for all the steps nearer to it.
func shareBounds(optima []*cater.Plan, peak int) {
	for i := 1; i <= peak; i++ {
		optima[i].LowerBound = max(optima[i].LowerBound, optima[i-1].LowerBound)
	}
	for i := len(optima) - 2; i >= peak; i-- {
		optima[i].LowerBound = max(optima[i].LowerBound, optima[i+1].LowerBound)
	}
}
