package cater

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/elfstore/elfstore/internal/cater"
	"github.com/elfstore/elfstore/internal/model"
)

// The paper gives no sizes. With these, the applications fill about a third of the nodes.
const (
	leastSpace, mostSpace = 200, 400
	leastSize, mostSize   = 5, 40
)

// workload is one seed's nodes and applications.
type workload struct {
	nodes []cater.Node
	apps  []cater.App
	// Once constrained, application a refuses each b with draw[a][b] below
	// refuses[a]. A pair has one draw, so that a share holds for both sides.
	refuses []float64
	draw    [][]float64
	// rank is the order in which the applications become constrained.
	rank []int
}

// newWorkload makes half the nodes ARM and half x86. A fifth of the applications
// need the one, and a fifth the other.
func newWorkload(rng *rand.Rand, nodes, apps int, classes []float64) *workload {
	w := &workload{rank: rng.Perm(apps)}
	kinds := []model.Labels{{"hardware": "ARM"}, {"hardware": "x86"}, nil, nil, nil}
	for n := range nodes {
		w.nodes = append(w.nodes, cater.Node{ID: fmt.Sprint("n", n), Space: leastSpace + 100*rng.Int64N((mostSpace-leastSpace)/100+1), Tags: kinds[n%2]})
	}
	// The large cluster has more applications for each node, so they are smaller.
	shrink := max(int64(apps/nodes/5), 1)
	for a, kind := range rng.Perm(apps) {
		size := (leastSize + rng.Int64N(mostSize-leastSize+1)) / shrink
		w.apps = append(w.apps, cater.App{ID: fmt.Sprint("a", a), Size: size, Replicas: 1, Require: kinds[kind%5]})
		w.refuses, w.draw = append(w.refuses, classes[rng.IntN(len(classes))]), append(w.draw, make([]float64, apps))
		for b := range a {
			w.draw[a][b] = rng.Float64()
			w.draw[b][a] = w.draw[a][b]
		}
	}
	return w
}

// problem has the present applications, of which those ranked below constrained
// have their conflicts.
func (w *workload) problem(present []int, constrained int) *cater.Problem {
	p := &cater.Problem{Nodes: w.nodes}
	for _, a := range present {
		app := w.apps[a]
		for _, b := range present {
			if b != a && w.rank[a] < constrained && w.draw[a][b] < w.refuses[a] {
				app.Conflicts = append(app.Conflicts, w.apps[b].ID)
			}
		}
		p.Apps = append(p.Apps, app)
	}
	return p
}

// change is the problem after one step, and the application that the step touched.
type change struct {
	problem *cater.Problem
	app     string
	removed bool
}

// phases adds the applications, a fifth of them constrained; constrains the rest;
// and removes them all.
func (w *workload) phases(rng *rand.Rand) (steps []change) {
	var present []int
	apps := len(w.apps)
	for a := range apps {
		present = append(present, a)
		steps = append(steps, change{w.problem(present, apps/5), w.apps[a].ID, false})
	}
	for rank := apps / 5; rank < apps; rank++ {
		steps = append(steps, change{w.problem(present, rank+1), w.apps[slices.Index(w.rank, rank)].ID, false})
	}
	for _, a := range rng.Perm(apps) {
		present = slices.DeleteFunc(present, func(b int) bool { return b == a })
		steps = append(steps, change{w.problem(present, apps), w.apps[a].ID, true})
	}
	return steps
}

// scatter is Ozone's default: a new application goes to any node with room, and
// nothing ever moves.
func scatter(rng *rand.Rand, p *cater.Problem, current cater.Placement) cater.Placement {
	placed, used := cater.Placement{}, map[string]int64{}
	for _, app := range p.Apps { // a new one comes last
		nodes := current[app.ID]
		if nodes == nil {
			for _, n := range rng.Perm(len(p.Nodes)) {
				if node := p.Nodes[n]; len(nodes) < app.Replicas && used[node.ID]+app.Size <= node.Space {
					nodes = append(nodes, node.ID)
				}
			}
		}
		for _, node := range nodes {
			used[node] += app.Size
		}
		placed[app.ID] = nodes
	}
	return placed
}
