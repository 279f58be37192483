// Package jrap reruns the iStore paper's experiments with the store's own planner,
// and measures what computing on the edges saves.
package jrap

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strconv"
	"text/tabwriter"

	"github.com/elfstore/elfstore/internal/experiment/plot"
	planner "github.com/elfstore/elfstore/internal/jrap"
)

// Options describe the comparison on the paper's 50-node cluster.
type Options struct {
	// Clusters is how many random clusters the times are averaged over.
	Clusters int
	Seed     uint64
	// Dir, if set, receives the plots.
	Dir string
}

const (
	clusterNodes = 50
	jobBytes     = 2e12
	sliceBytes   = 10e9
)

var betas = []int{1, 2, 4, 8, 16}

// cluster draws nodes from the paper's Table 6.
func cluster(rng *rand.Rand) []planner.Node {
	pick := func(unit float64, values ...float64) float64 { return unit * values[rng.IntN(len(values))] }
	nodes := make([]planner.Node, clusterNodes)
	for i := range nodes {
		nodes[i] = planner.Node{
			FreeBytes: int64(pick(1e12, 200, 400, 600, 800, 1000)), Storage: pick(1e9, 5, 10, 20, 30, 40, 50),
			Compute: pick(1e9, 3, 6, 12, 18, 24, 30), Network: pick(1e9/8, 10, 40, 100, 400, 1000),
		}
	}
	return nodes
}

// times are the seconds that one job takes under JRAP and two others.
type times [3]float64

// place compares JRAP with the nearest node, which is the one with the fastest link,
// and with equal shares on beta random nodes.
func place(rng *rand.Rand, nodes []planner.Node, kind planner.Kind, beta int) (t times, err error) {
	shares, err := planner.Divide(nodes, kind, jobBytes, beta)
	nearest := &nodes[0]
	for i := range nodes {
		if nodes[i].Network > nearest.Network {
			nearest = &nodes[i]
		}
	}
	t[0], t[1] = planner.Makespan(shares), nearest.Seconds(kind, jobBytes)
	for _, i := range rng.Perm(len(nodes))[:beta] {
		t[2] = max(t[2], nodes[i].Seconds(kind, jobBytes/float64(beta)))
	}
	return t, err
}

// analyse takes data that lies in equal shares on beta random nodes. It compares
// JRAP's direct migration with none, and with the same moves through a client whose
// link is as fast as the source's, so that each byte crosses two links in turn.
func analyse(rng *rand.Rand, nodes []planner.Node, beta int) (t times) {
	holders := rng.Perm(len(nodes))[:beta]
	items := make([]planner.Item, jobBytes/sliceBytes)
	for i := range items {
		items[i] = planner.Item{SizeBytes: sliceBytes, Holders: []int{holders[i%beta]}}
	}
	owners, _ := planner.Assign(nodes, items)
	var busy [3][clusterNodes]float64
	var sending [3][clusterNodes]float64 // a source's link is shared by all that leaves it
	for i, item := range items {
		from, to := item.Holders[0], owners[i]
		busy[1][from] += planner.Cost(nodes, item, from)
		busy[0][to] += planner.Cost(nodes, item, to)
		busy[2][to] += planner.Cost(nodes, item, to)
		if to != from {
			hop := sliceBytes / nodes[from].Network
			busy[2][to] += hop
			sending[0][from] += hop
			sending[2][from] += 2 * hop
		}
	}
	for i := range t {
		t[i] = max(slices.Max(busy[i][:]), slices.Max(sending[i][:]))
	}
	return t
}

// Run prints the comparison. It fails if JRAP is slower than a baseline even once.
func Run(o Options, w io.Writer) error {
	placers := [3]string{"JRAP", "nearest node", "equal split"}
	for _, e := range []struct {
		file, title string
		names       [3]string
		kind        planner.Kind
	}{
		{"placement", "Placement only", placers, planner.PlaceOnly},
		{"end-to-end", "End to end", placers, planner.EndToEnd},
		{"migration", "Analysis only", [3]string{"direct migration", "in place", "through the client"}, planner.AnalyzeOnly},
	} {
		rng := rand.New(rand.NewPCG(o.Seed, 0))
		chart := plot.Chart{Title: e.title + ": 2 TB on 50 nodes", XLabel: "β: the nodes that share a job", YLabel: "mean seconds", Series: make([]plot.Series, 3)}
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
		_, _ = fmt.Fprintf(w, "%s, mean seconds over %d clusters\n", chart.Title, o.Clusters)
		_, _ = fmt.Fprintf(table, "β\t%s\t%s\t%s\t\n", e.names[0], e.names[1], e.names[2])
		var groups []string
		for _, beta := range betas {
			mean, err := average(rng, o.Clusters, e.kind, beta)
			if err != nil {
				return fmt.Errorf("%s: %w", e.title, err)
			}
			groups = append(groups, strconv.Itoa(beta))
			for i := range mean {
				chart.Series[i] = plot.Series{Name: e.names[i], Y: append(chart.Series[i].Y, mean[i])}
			}
			_, _ = fmt.Fprintf(table, "%d\t%.1f\t%.1f\t%.1f\t\n", beta, mean[0], mean[1], mean[2])
		}
		_, _ = fmt.Fprintln(table)
		if err := table.Flush(); err != nil {
			return err
		}
		if o.Dir != "" {
			if err := plot.Save(o.Dir, "jrap-"+e.file+".svg", plot.Bars(chart, groups...)); err != nil {
				return err
			}
		}
	}
	_, err := fmt.Fprintf(w, "JRAP was never slower than either baseline, in %d jobs.\n", 3*len(betas)*o.Clusters)
	return err
}

func average(rng *rand.Rand, clusters int, kind planner.Kind, beta int) (mean times, err error) {
	for range clusters {
		var t times
		if nodes := cluster(rng); kind == planner.AnalyzeOnly {
			t = analyse(rng, nodes, beta)
		} else if t, err = place(rng, nodes, kind, beta); err != nil {
			return mean, err
		}
		if t[0] > min(t[1], t[2])*(1+1e-9) {
			return mean, fmt.Errorf("at β = %d JRAP took %.2f s, and the baselines %.2f s and %.2f s", beta, t[0], t[1], t[2])
		}
		for i := range t {
			mean[i] += t[i] / float64(clusters)
		}
	}
	return mean, nil
}
