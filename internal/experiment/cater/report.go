package cater

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/elfstore/elfstore/internal/experiment/plot"
)

var names = [algorithms]string{"default", "CATER without tidying", "CATER", "optimum"}

const scaleTarget = 18 * time.Second

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

func mean(values []float64) float64 { return sum(values) / float64(len(values)) }

// target is one claim that the run must bear out.
type target struct {
	claim, measured string
	met             bool
}

func (r *results) targets() []target {
	def, ours, best := r.traces[byDefault], r.traces[byCater], r.traces[byOptimum]
	violations := sum(ours.unsatisfied) + sum(best.unsatisfied)
	saved := 1 - mean(ours.nodes)/mean(def.nodes)
	// The gap is to the proven bound, so an unproven optimum cannot flatter it.
	gap, moves := mean(ours.nodes)-mean(r.bounds), sum(ours.moves)/sum(best.moves)
	decisions := slices.Sorted(slices.Values(r.decisionsMicros))
	median, p99 := decisions[len(decisions)/2], decisions[len(decisions)*99/100]
	targets := []target{
		{"no violations", fmt.Sprint(violations), violations == 0},
		{"23% fewer nodes than the default", fmt.Sprintf("%.1f%%", 100*saved), saved >= 0.23},
		{"within 1.6 nodes of the optimum", fmt.Sprintf("%.2f above it, %.2f above its lower bound", mean(ours.nodes)-mean(best.nodes), gap), gap <= 1.6},
		{"a tenth of the optimum's moves", fmt.Sprintf("1/%.1f", 1/moves), moves <= 0.1},
		{"a decision in under 1 ms", fmt.Sprintf("median %.0f µs, 99th percentile %.0f µs", median, p99), p99 < 1000},
	}
	for _, s := range r.scale {
		targets = append(targets, target{
			fmt.Sprintf("240 applications, %d%% constrained, in 18 s", s.constrainedPercent),
			fmt.Sprintf("%d of 24 nodes, %d above the bound, in %.1f s", s.plan.ActiveNodes, s.plan.ActiveNodes-s.plan.LowerBound, s.took.Seconds()),
			s.violations == 0 && s.took < scaleTarget,
		})
	}
	return targets
}

func (r *results) report(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ALGORITHM\tMEAN NODES\tMEAN UNSATISFIED\tMOVES A RUN\tMEAN MS A STEP")
	for i, t := range r.traces {
		fmt.Fprintf(table, "%s\t%.2f\t%.2f\t%.1f\t%.3f\n", names[i], mean(t.nodes), mean(t.unsatisfied), sum(t.moves), mean(t.millis))
	}
	fmt.Fprintf(table, "\nThe optimum is proven at %d of %d steps.\n\nTARGET\tMEASURED\tMET\n", r.proven, r.solves)
	var missed error
	for _, t := range r.targets() {
		verdict := "yes"
		if !t.met {
			verdict, missed = "NO", errors.Join(missed, fmt.Errorf("missed the target %q: %s", t.claim, t.measured))
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", t.claim, t.measured, verdict)
	}
	return errors.Join(table.Flush(), missed)
}

func (r *results) draw(dir string) error {
	steps := func(title, unit string, log bool, of func(trace) []float64) []byte {
		c := plot.Chart{Title: title, XLabel: "step: applications are added, then constrained, then removed", YLabel: unit, LogY: log}
		for i, t := range r.traces {
			c.Series = append(c.Series, plot.Series{Name: names[i], Y: of(t)})
		}
		return plot.Lines(c)
	}
	figures := map[string][]byte{
		"cater-nodes.svg":       steps("Nodes in use", "nodes", false, func(t trace) []float64 { return t.nodes }),
		"cater-unsatisfied.svg": steps("Applications whose constraints are broken", "applications", false, func(t trace) []float64 { return t.unsatisfied }),
		"cater-moves.svg":       steps("Applications moved", "moves", false, func(t trace) []float64 { return t.moves }),
		"cater-time.svg":        steps("Time to decide", "ms", true, func(t trace) []float64 { return t.millis }),
		"cater-decisions.svg":   plot.Distribution(plot.Chart{Title: "The heuristic's decisions", XLabel: "µs", LogX: true, Series: []plot.Series{{Y: r.decisionsMicros}}}),
	}
	found, bound := plot.Series{Name: "plan"}, plot.Series{Name: "lower bound"}
	var groups []string
	for _, s := range r.scale {
		groups = append(groups, fmt.Sprint(s.constrainedPercent, "%"))
		found.Y, bound.Y = append(found.Y, float64(s.plan.ActiveNodes)), append(bound.Y, float64(s.plan.LowerBound))
		figures["cater-scale.svg"] = plot.Bars(plot.Chart{
			Title: "240 applications on 24 nodes", XLabel: "constrained applications", YLabel: "nodes", Series: []plot.Series{found, bound},
		}, groups...)
	}
	for name, svg := range figures {
		if err := plot.Save(dir, name, svg); err != nil {
			return err
		}
	}
	return nil
}
