package cater

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
)

// Cluster is another store's nodes and applications, in the form of the paper's
// placement API.
type Cluster struct {
	Nodes map[string]NodeState `json:"node_state"`
	Apps  map[string]Needs     `json:"applications"`
}

// NodeState is one node of a Cluster.
type NodeState struct {
	TotalSpace int64             `json:"total_space"`
	Available  int64             `json:"available"`
	Hardware   string            `json:"hardware"`
	Tags       map[string]string `json:"tags,omitempty"`
	Apps       []string          `json:"apps"`
}

// Needs are an application's size and constraints.
type Needs struct {
	Size      int64             `json:"size,omitempty"`
	Replicas  int               `json:"replicas,omitempty"` // 0 is as many as it has, or 1
	Hardware  string            `json:"hardware,omitempty"`
	Require   map[string]string `json:"require,omitempty"`
	Conflicts []string          `json:"conflicts,omitempty"`
	Isolated  bool              `json:"isolated,omitempty"`
}

// Operation is one of Algorithm 1's requests, with the needs that it adds or removes.
type Operation struct {
	Application string `json:"application"`
	Operation   string `json:"operation"`
	Needs
	// Stay keeps Remove_Application from moving others to empty a node.
	Stay bool `json:"stay,omitempty"`
}

// Outcome is the cluster after an operation.
type Outcome struct {
	Cluster
	Assigned    []string `json:"nodes"` // the application's
	ActiveNodes int      `json:"active_nodes"`
	Moves       int      `json:"moves"`
}

func (n Needs) with(more Needs) Needs {
	n.Size, n.Replicas, n.Hardware = cmp.Or(more.Size, n.Size), cmp.Or(more.Replicas, n.Replicas), cmp.Or(more.Hardware, n.Hardware)
	n.Require, n.Isolated = merged(n.Require, more.Require), n.Isolated || more.Isolated
	n.Conflicts = slices.Compact(slices.Sorted(slices.Values(slices.Concat(n.Conflicts, more.Conflicts))))
	return n
}

func (n Needs) without(less Needs) Needs {
	if less.Hardware != "" {
		n.Hardware = ""
	}
	n.Require, n.Isolated = maps.Clone(n.Require), n.Isolated && !less.Isolated
	for name := range less.Require {
		delete(n.Require, name)
	}
	n.Conflicts = slices.DeleteFunc(slices.Clone(n.Conflicts), func(id string) bool { return slices.Contains(less.Conflicts, id) })
	return n
}

func merged[V any](base, over map[string]V) map[string]V {
	all := map[string]V{}
	maps.Copy(all, base)
	maps.Copy(all, over)
	return all
}

func withHardware(tags map[string]string, hardware string) model.Labels {
	if hardware == "" {
		return tags
	}
	return merged(tags, map[string]string{"hardware": strings.ToLower(hardware)})
}

// Validate refuses a cluster that is malformed or too large.
func (c Cluster) Validate() error {
	for id, n := range c.Nodes {
		if n.Available < 0 || n.Available > n.TotalSpace || n.TotalSpace > maxSize {
			return model.Errorf(model.Invalid, "node %.40q has %d available of a total_space of %d; correct one of them", id, n.Available, n.TotalSpace)
		}
		if len(slices.Compact(slices.Sorted(slices.Values(n.Apps)))) != len(n.Apps) {
			return model.Errorf(model.Invalid, "node %.40q lists an application twice; a node holds one replica of each", id)
		}
	}
	for id, needs := range c.Apps {
		if needs.Size < 0 || needs.Size > maxSize || needs.Replicas < 0 {
			return model.Errorf(model.Invalid, "application %.40q has a size or replicas out of range", id)
		}
	}
	return c.problem(c.Apps, c.placement()).Validate()
}

func (c Cluster) placement() Placement {
	current := Placement{}
	for _, id := range slices.Sorted(maps.Keys(c.Nodes)) {
		for _, app := range c.Nodes[id].Apps {
			current[app] = append(current[app], id)
		}
	}
	return current
}

// problem has the applications of the placement. One whose needs are not known
// stays where it is, since its room elsewhere could not be checked.
func (c Cluster) problem(needs map[string]Needs, current Placement) *Problem {
	p, ids := new(Problem), slices.Sorted(maps.Keys(c.Nodes))
	for _, id := range ids {
		n := c.Nodes[id]
		node := Node{ID: id, Space: n.Available, Tags: withHardware(n.Tags, n.Hardware)}
		for _, app := range n.Apps {
			node.Space = min(node.Space+c.Apps[app].Size, n.TotalSpace)
		}
		p.Nodes = append(p.Nodes, node)
	}
	for _, id := range slices.Sorted(maps.Keys(current)) {
		n, known := needs[id]
		app := App{ID: id, Size: n.Size, Replicas: cmp.Or(n.Replicas, len(current[id]), 1), Require: withHardware(n.Require, n.Hardware), Conflicts: n.Conflicts, Isolated: n.Isolated}
		if !known && len(ids) <= MaxNodes && len(current) <= MaxApps {
			app.Barred = slices.DeleteFunc(slices.Clone(ids), func(node string) bool { return slices.Contains(current[id], node) })
		}
		p.Apps = append(p.Apps, app)
	}
	return p
}

// Perform runs one operation, and leaves c as it was.
func (c Cluster) Perform(ctx context.Context, op Operation, o Options) (*Outcome, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	id, needs, current := op.Application, merged(c.Apps, nil), c.placement()
	_, placed := current[id]
	kind := strings.ToLower(op.Operation)
	switch {
	case id == "":
		return nil, model.Errorf(model.Invalid, "the request names no application; give one")
	case !slices.Contains([]string{"add_application", "remove_application", "add_constraint", "remove_constraint"}, kind):
		return nil, model.Errorf(model.Invalid, "there is no operation %.40q; use Add_Application, Remove_Application, Add_Constraint or Remove_Constraint", op.Operation)
	case !placed && kind != "add_application":
		return nil, model.Errorf(model.NotFound, "application %.40q is on no node; add it first", id)
	}
	if _, known := needs[id]; !known && placed { // the request tells what it takes now
		c.Apps = merged(c.Apps, map[string]Needs{id: {Size: max(op.Size, 0)}})
	}
	next := maps.Clone(current)
	switch kind {
	case "remove_application":
		delete(next, id)
		delete(needs, id)
	case "remove_constraint":
		if old, known := needs[id]; known {
			needs[id] = old.without(op.Needs)
		}
		for _, other := range op.Conflicts { // it may be the other that named it
			if old, known := needs[other]; known {
				needs[other] = old.without(Needs{Conflicts: []string{id}})
			}
		}
	default:
		needs[id], next[id] = needs[id].with(op.Needs), current[id]
	}
	p := c.problem(needs, next)
	if err := p.Validate(); err != nil {
		return nil, err
	}
	if strings.HasPrefix(kind, "add") {
		plan, err := Apply(ctx, p, current, id, o)
		if err != nil {
			return nil, err
		}
		next = plan.Placement
	} else if kind == "remove_application" && !op.Stay {
		if plan := Tidy(p, next); plan != nil {
			next = plan.Placement
		}
	}
	out := &Outcome{Cluster: Cluster{Nodes: map[string]NodeState{}, Apps: needs}, Assigned: append([]string{}, next[id]...), ActiveNodes: len(next.Active()), Moves: next.Moves(current)}
	for _, node := range p.Nodes {
		state := c.Nodes[node.ID]
		state.Available, state.Apps = node.Space, []string{}
		for _, app := range p.Apps {
			if slices.Contains(next[app.ID], node.ID) {
				state.Available, state.Apps = max(state.Available-app.Size, 0), append(state.Apps, app.ID)
			}
		}
		out.Nodes[node.ID] = state
	}
	return out, nil
}
