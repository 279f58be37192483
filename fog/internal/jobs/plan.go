package jobs

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/elfstore/elfstore/internal/jrap"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/placement"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	// maxOutsiders are considered for a job beside the edges that hold its blocks.
	maxOutsiders = 16
	// maxTargets are considered for a put, or beta if that is more.
	maxTargets = 64
)

func duration(seconds float64) time.Duration {
	return time.Duration(min(seconds, 1e9) * float64(time.Second))
}

var errNoTagged = model.Errorf(model.Unavailable, "no edge that is up has the tags asked for; see elfctl status").Because(model.TargetUnmet)

// submit plans tasks ahead of their being awaited.
func (c *crew) submit(tasks []*task) error { return c.enqueue(tasks, true) }

func (c *crew) enqueue(tasks []*task, planned bool) error {
	var fresh []*task
	for _, t := range tasks {
		if p := c.memo.partial(t.key); p != nil {
			c.plan.ReusedBytes += t.sizeBytes - p.RestBytes
			c.settle(t, p, nil)
		} else if t.stored() != nil {
			fresh = append(fresh, t)
		}
	}
	if len(fresh) == 0 {
		return nil
	}
	if err := c.recruit(fresh); err != nil {
		return err
	}
	c.assign(fresh, planned)
	return nil
}

// recruit adds the edges that hold the tasks' bytes, and the likeliest others.
func (c *crew) recruit(tasks []*task) error {
	view, known := c.Gossip.View(), map[model.ID]bool{}
	for _, h := range c.hands {
		known[h.Store] = true
	}
	var recruits []candidate
	add := func(n candidate) {
		if !known[n.Store] {
			known[n.Store], recruits = true, append(recruits, n)
		}
	}
	for _, t := range tasks {
		for _, r := range t.stored().Replicas {
			if e, fog, up := view.Edge(r.Store); up && !known[r.Store] {
				add(candidateOf(&e, fog, c.function.Name))
			}
		}
	}
	if len(c.hands) == 0 {
		outsiders := c.likeliest(jrap.AnalyzeOnly, c.function.Name, c.req.On)
		if len(outsiders) == 0 && len(c.req.On) > 0 {
			return errNoTagged
		}
		for _, n := range outsiders[:min(len(outsiders), maxOutsiders)] {
			add(n)
		}
	}
	c.gauge(c.ctx, recruits, c.function.Name)
	for _, n := range recruits {
		c.hands = append(c.hands, &hand{candidate: n, index: len(c.hands)})
	}
	return nil
}

// assign queues each task at the edge that the planner picks.
func (c *crew) assign(tasks []*task, planned bool) {
	view, holders := c.Gossip.View(), map[model.ID]int{}
	c.nodes = c.nodes[:0]
	for _, h := range c.hands {
		node := h.node
		_, _, up := view.Edge(h.Store)
		if up = up && !h.down; up {
			holders[h.Store] = h.index
		}
		if !up || !c.req.On.Matches(h.tags) {
			node.Compute = 0
		}
		c.nodes = append(c.nodes, node)
	}
	items := make([]jrap.Item, len(tasks))
	var held []jrap.Item
	for i, t := range tasks {
		t.item = jrap.Item{SizeBytes: t.sizeBytes}
		for _, r := range t.stored().Replicas {
			if at, up := holders[r.Store]; up && !slices.Contains(t.faulty, r.Store) {
				t.item.Holders = append(t.item.Holders, at)
			}
		}
		if items[i] = t.item; len(t.item.Holders) > 0 {
			held = append(held, t.item)
		}
	}
	if c.req.Beta > 0 {
		c.chosen = slices.DeleteFunc(c.chosen, func(at int) bool { return c.nodes[at].Compute == 0 })
		c.chosen = jrap.Choose(c.nodes, held, c.chosen, c.req.Beta)
		for at := range c.nodes {
			if !slices.Contains(c.chosen, at) {
				c.nodes[at].Compute = 0
			}
		}
	}
	owners, seconds := jrap.Assign(c.nodes, items)
	for i, t := range tasks {
		if owners[i] < 0 {
			c.settle(t, nil, lostError{cmp.Or[error](c.cause, model.Errorf(model.Unavailable, "every edge that holds it is down"))})
			continue
		}
		h := c.hands[owners[i]]
		t.state, t.owner, t.seconds, h.queue = queued, h, jrap.Cost(c.nodes, t.item, h.index), append(h.queue, t)
		if planned {
			h.share.PlannedBytes += t.sizeBytes
			h.share.Predicted += duration(t.seconds)
		}
	}
	if planned && len(seconds) > 0 {
		c.plan.Predicted += duration(slices.Max(seconds))
	}
}

// planPut shares data among the edges that would be given a block's first replica
// if they asked. So capacity, policy and the reliability target all hold.
func (s *Service) planPut(ctx context.Context, req *proto.PlanPutRequest) (*proto.JobPlan, error) {
	if err := cmp.Or(validBeta(req.Beta), req.On.Validate()); err != nil {
		return nil, err
	}
	if req.SizeBytes < 0 || req.SizeBytes > model.MaxComposedBytes {
		return nil, model.Errorf(model.Invalid, "cannot plan for %d bytes", req.SizeBytes)
	}
	stream, err := s.describe(ctx, req.Stream)
	if err != nil {
		return nil, err
	}
	kind := jrap.PlaceOnly
	if req.Function != "" {
		kind = jrap.EndToEnd
	}
	// A plan for no bytes only asks whether a put would be refused, so no edge is gauged.
	replicas, refusal := s.Mover.Place(placement.Need{Stream: stream.ID, Settings: stream.Settings}, nil)
	if req.SizeBytes == 0 && len(req.On) == 0 {
		return new(proto.JobPlan), refusal
	}
	var targets []candidate
	refusal = cmp.Or[error](refusal, errNoTagged)
	for _, n := range s.likeliest(kind, req.Function, req.On) {
		if len(targets) == max(maxTargets, req.Beta) {
			break
		}
		add, err := s.Mover.Place(placement.Need{Stream: stream.ID, Settings: stream.Settings, WriterEdge: n.Edge}, nil)
		if err != nil && !stream.Settings.AllowDegraded {
			refusal = err
			break
		}
		if slices.ContainsFunc(add, func(r model.Replica) bool { return r.Store == n.Store }) {
			targets = append(targets, n)
		}
	}
	if len(targets) == 0 {
		return nil, refusal
	}
	s.gauge(ctx, targets, req.Function)
	nodes := make([]jrap.Node, len(targets))
	for i := range targets {
		nodes[i] = targets[i].node
	}
	shares, err := jrap.Divide(nodes, kind, max(req.SizeBytes, 1), req.Beta)
	if err != nil {
		return nil, err
	}
	// The prediction is for storing. The chosen edges also take each other's replicas.
	plan, copies := new(proto.JobPlan), float64(min(max(len(replicas), 1), len(shares)))
	for _, share := range shares {
		n := &targets[share.Node]
		predicted := duration(n.node.Seconds(jrap.PlaceOnly, min(copies*float64(share.SizeBytes), float64(req.SizeBytes))))
		plan.Predicted = max(plan.Predicted, predicted)
		plan.Edges = append(plan.Edges, proto.JobShare{
			Edge: n.Edge, Fog: n.Fog, Reading: readingOf(n.node), PlannedBytes: share.SizeBytes, Predicted: predicted,
		})
	}
	return plan, nil
}
