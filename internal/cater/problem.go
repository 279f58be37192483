// Package cater packs applications onto as few nodes as their constraints allow,
// after Khalid et al., "CATER: A Policy-Based Data Placement Framework for Edge
// Storage". Adjust is the paper's heuristic for one change, and Optimize solves
// its exact model. Tidy is our addition.
//
// No function returns a placement that Problem.Check would refuse.
package cater

import (
	"fmt"
	"maps"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
)

// The limits of one problem.
const (
	MaxNodes = 2048
	MaxApps  = 2048
	maxSize  = 1 << 51 // so that no sum of sizes overflows
)

// Node is a place for replicas.
type Node struct {
	ID    string
	Space int64
	Tags  model.Labels
	// Busy nodes are active whatever is placed, so using them costs nothing.
	Busy bool
}

// App needs Size on each of Replicas distinct nodes.
type App struct {
	ID       string
	Size     int64
	Replicas int
	Require  model.Labels
	// Conflicts names the applications that it shares no node with. Either side
	// binds both, and a name that is not in the problem binds nobody.
	Conflicts []string
	Isolated  bool
	// Barred names nodes that it cannot use, for reasons outside the model.
	Barred []string
}

// Problem is nodes, and the applications to place on them.
type Problem struct {
	Nodes []Node
	Apps  []App
}

// Placement maps applications to the nodes that hold their replicas.
type Placement map[string][]string

// Validate refuses a problem that is malformed or too large.
func (p *Problem) Validate() error {
	if len(p.Nodes) > MaxNodes || len(p.Apps) > MaxApps {
		return model.Errorf(model.Invalid, "%d nodes and %d applications given; the limits are %d and %d", len(p.Nodes), len(p.Apps), MaxNodes, MaxApps)
	}
	seen := map[string]bool{}
	check := func(list string, i int, id string, size int64) error {
		switch {
		case id == "":
			return model.Errorf(model.Invalid, "%s[%d] has no id; give it one", list, i)
		case seen[list+id]:
			return model.Errorf(model.Invalid, "%s[%d] repeats the id %q; give each its own", list, i, id)
		case size < 0 || size > maxSize:
			return model.Errorf(model.Invalid, "%s[%d] (%q) has a size of %d; use 0 to %d", list, i, id, size, int64(maxSize))
		}
		seen[list+id] = true
		return nil
	}
	for i, n := range p.Nodes {
		if err := check("nodes", i, n.ID, n.Space); err != nil {
			return err
		}
	}
	for i, a := range p.Apps {
		if err := check("apps", i, a.ID, a.Size); err != nil {
			return err
		}
		if a.Replicas < 1 || a.Replicas > MaxNodes {
			return model.Errorf(model.Invalid, "apps[%d] (%q) asks for %d replicas; use 1 to %d", i, a.ID, a.Replicas, MaxNodes)
		}
	}
	return nil
}

// missing returns a required tag that the node lacks, as K=V, or "".
func (a *App) missing(n *Node) (tag string) {
	for name, want := range a.Require {
		if got, ok := n.Tags[name]; (!ok || got != want) && (tag == "" || name+"="+want < tag) {
			tag = name + "=" + want
		}
	}
	return tag
}

// Check returns what each unsatisfied application suffers. It is the definition
// of the constraints (1b to 1e), and shares no state with the searches.
func (p *Problem) Check(placed Placement) map[string]string {
	broken := map[string]string{}
	residents, used := map[string][]*App{}, map[string]int64{}
	for i := range p.Apps {
		for _, node := range placed[p.Apps[i].ID] {
			residents[node] = append(residents[node], &p.Apps[i])
			used[node] += p.Apps[i].Size
		}
	}
	for _, a := range p.Apps {
		nodes := placed[a.ID]
		if distinct := slices.Compact(slices.Sorted(slices.Values(nodes))); len(nodes) != a.Replicas || len(distinct) != a.Replicas {
			broken[a.ID] = fmt.Sprintf("is on %d nodes, not %d", len(distinct), a.Replicas)
		}
		for _, node := range nodes {
			i := slices.IndexFunc(p.Nodes, func(n Node) bool { return n.ID == node })
			switch {
			case i < 0 || slices.Contains(a.Barred, node) || a.missing(&p.Nodes[i]) != "":
				broken[a.ID] = "cannot use node " + node
			case used[node] > p.Nodes[i].Space:
				broken[a.ID] = "overfills node " + node
			case a.Isolated && p.Nodes[i].Busy:
				broken[a.ID] = "shares node " + node
			}
			for _, b := range residents[node] {
				if b.ID != a.ID && (a.Isolated || b.Isolated || slices.Contains(a.Conflicts, b.ID) || slices.Contains(b.Conflicts, a.ID)) {
					broken[a.ID] = "shares node " + node + " with " + b.ID
				}
			}
		}
	}
	return broken
}

// Active returns the nodes that hold something, in order.
func (p Placement) Active() []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(slices.Collect(maps.Values(p))...))))
}

// Moves counts the replicas that are on another node than before. One that is
// new, or gone, has not moved.
func (p Placement) Moves(before Placement) (moves int) {
	for app, nodes := range p {
		moves += min(len(nodes), len(before[app]))
		for _, node := range nodes {
			if slices.Contains(before[app], node) {
				moves--
			}
		}
	}
	return moves
}
