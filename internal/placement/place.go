// Package placement decides which edges get a block's replicas, and which
// replicas can go. It is pure: needs and summaries in, edges out.
//
// Place succeeds whenever some set of edges would do, and never counts one
// store twice. Every rule on where a replica may live passes through
// search.admits, and every way of choosing is a walk that feeds one set.
package placement

import (
	"math/rand/v2"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/overlay"
)

// Need is what one block requires.
type Need struct {
	Stream    model.ID
	Settings  model.Settings
	SizeBytes int64
	// Have is the good copies that count already.
	Have []model.Replica
	// Exclude, if set, rules out edges, such as those that failed or are draining.
	Exclude func(model.Edge) bool
	// The first replica goes to the edge named WriterEdge, else to WriterFog's
	// partition, unless that puts the target out of reach. Repair sets neither.
	WriterEdge, WriterFog string
	// Beside names edges to take before any other, in order: those that hold the
	// rest of the block.
	Beside []model.Replica
	// Others names edges to prefer for the rest, in order, where that costs no spread
	// over partitions. Past those the fastest are taken.
	Others []string
	// Rate, if set, gives an edge's measured speed, in any unit. Without it, the
	// fastest strategy is the balanced one.
	Rate func(*model.Edge) float64
}

// search is the state of one call of Place.
type search struct {
	Need
	partitions []overlay.Partition
	matrix     *overlay.Matrix
	rng        *rand.Rand
	roomBefore []float64 // running total of the partitions' free bytes
	ignoreRoom bool      // to learn whether room is why a block cannot be placed

	// The wishes that are in force, and the constraints that are not.
	prefer []model.Condition
	nearby map[model.ID]bool
	waived map[string]bool
}

// Place returns the replicas to add, the writer's first. If Have leaves too few
// places under the maximum, the total may exceed it until Surplus trims it.
//
// If no set will do, Place returns the best that there is, with an Unavailable
// error whose reason is NoSpace or TargetUnmet.
func Place(need Need, partitions []overlay.Partition, m *overlay.Matrix, rng *rand.Rand) (add []model.Replica, err error) {
	if need.Settings.Protects(strongest(need.Have, need.Settings.MaxReplicas)) {
		return nil, nil
	}
	s := &search{Need: need, partitions: partitions, matrix: m, rng: rng}
	if len(need.Beside) > 0 {
		if add, ok := s.beside(); ok {
			return add, nil
		}
	}
	set, ok := s.indulge()
	if !ok {
		set, ok = s.attempt()
	}
	if add = set[len(need.Have):]; ok {
		return add, nil
	}
	return add, s.refusal(strongest(set, need.Settings.MaxReplicas))
}

// attempt follows the stream's strategy, and then tries anything that admits allows.
func (s *search) attempt() (set []model.Replica, ok bool) {
	switch policy := &s.Settings.Policy; {
	case policy.Compact():
		set, ok = s.gather()
	case (policy.Strategy == model.Fastest || len(s.Others) > 0) && s.Rate != nil:
		set, ok = s.fastest()
	}
	if ok {
		return set, true
	}
	// The second walk keeps a demanding stream from piling up on the few most
	// reliable edges of the whole federation.
	for _, pick := range []picker{s.balancedEdge, s.mostReliableEdge} {
		if set, ok := s.walk(pick); ok {
			return set, true
		}
	}
	return s.exhaust()
}

// admits reports whether the edge may join the set.
func (s *search) admits(set []model.Replica, e *model.Edge) bool {
	if !s.ignoreRoom && s.room(e) < max(s.SizeBytes, 1) {
		return false
	}
	return !holds(set, e.Store) && s.permits(e) && (s.Exclude == nil || !s.Exclude(*e))
}

// writer returns the writer's partition, and its edge if that can take a copy.
func (s *search) writer() (*overlay.Partition, *model.Edge) {
	var home *overlay.Partition
	if i := slices.IndexFunc(s.partitions, func(p overlay.Partition) bool { return p.Fog == s.WriterFog }); i >= 0 {
		home = &s.partitions[i]
	}
	if s.WriterEdge == "" {
		return home, nil
	}
	p, e := home, edgeNamed(home, s.WriterEdge)
	for i := 0; e == nil && i < len(s.partitions); i++ {
		p = &s.partitions[i]
		e = edgeNamed(p, s.WriterEdge)
	}
	switch {
	case e == nil:
		return home, nil
	case s.admits(s.Have, e):
		return p, e
	default:
		return p, nil
	}
}

func (s *search) refusal(best []model.Replica) error {
	want, got := model.Percent(s.Settings.Reliability), model.Percent(model.LossOf(best).Reliability())
	s.ignoreRoom = true
	if roomless, ok := s.exhaust(); ok || (len(best) == 0 && len(roomless) > 0) {
		return model.Errorf(model.Unavailable,
			"too few edges have room for the block: the best reliability available is %s with %d replicas, and the stream needs %s with at least %d; free some space or add edges",
			got, len(best), want, s.Settings.MinReplicas).Because(model.NoSpace)
	}
	if constraint := s.culprit(); constraint != "" {
		step := "relax the policy, or add edges that meet it"
		if constraint == "--isolated" {
			step = "it needs edges that hold no other stream, so add some"
		}
		return model.Errorf(model.Unavailable,
			"%s rules out the last edges: those left reach %s with %d replicas, and the stream needs %s with at least %d; %s",
			constraint, got, len(best), want, s.Settings.MinReplicas, step).Because(model.TargetUnmet)
	}
	if len(best) < s.Settings.MinReplicas {
		return model.Errorf(model.Unavailable,
			"the stream needs %d replicas but %d edges are usable, and the best reliability available is %s; start more edges, or use a stream with a lower --min-replicas or --allow-degraded",
			s.Settings.MinReplicas, len(best), got).Because(model.TargetUnmet)
	}
	step := "add edges, or use a stream with a lower --reliability or --allow-degraded"
	if len(best) == s.Settings.MaxReplicas {
		step = "add more reliable edges, or use a stream with a higher --max-replicas, a lower --reliability or --allow-degraded"
	}
	return model.Errorf(model.Unavailable, "the reliability target %s cannot be met: the best available is %s, with %d replicas; %s",
		want, got, len(best), step).Because(model.TargetUnmet)
}

func edgeNamed(p *overlay.Partition, name string) *model.Edge {
	for i := 0; p != nil && i < len(p.Edges); i++ {
		if p.Edges[i].Name == name {
			return &p.Edges[i]
		}
	}
	return nil
}

func replicaOn(p *overlay.Partition, e *model.Edge) model.Replica {
	return model.Replica{Store: e.Store, Edge: e.Name, Fog: p.Fog, Reliability: e.Reliability}
}
