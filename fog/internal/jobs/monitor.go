package jobs

import (
	"cmp"
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/jrap"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	parallelGauges = 32
	// silentLoad is put down to an edge that does not say how busy it is.
	silentLoad = 100
)

// candidate is an edge that might take part in a job.
type candidate struct {
	model.Replica
	tags model.Labels
	node jrap.Node // only what is declared, until it has been gauged
}

func candidateOf(e *model.Edge, fog, function string) candidate {
	n := candidate{Replica: model.Replica{Store: e.Store, Edge: e.Name, Fog: fog}, tags: e.Tags, node: jrap.Declared(e.Tags, function)}
	n.node.Name, n.node.FreeBytes = e.Name, e.FreeBytes
	return n
}

func readingOf(n jrap.Node) proto.Reading {
	return proto.Reading{Storage: n.Storage, Network: n.Network, Compute: n.Compute, Load: n.Load}
}

// likeliest returns the edges that have the tags: the fastest by their own word
// first, and of equals, this fog's.
func (s *Service) likeliest(kind jrap.Kind, function string, on model.Selector) (found []candidate) {
	for _, p := range s.Gossip.View().Partitions {
		for i := range p.Edges {
			if on.Matches(p.Edges[i].Tags) {
				found = append(found, candidateOf(&p.Edges[i], p.Fog, function))
			}
		}
	}
	seconds := func(n *candidate) float64 {
		node := n.node.Or(jrap.Assumed)
		if n.Fog != s.Directory.Self {
			node.Load = 1e-6
		}
		return node.Seconds(kind, 1)
	}
	slices.SortStableFunc(found, func(a, b candidate) int { return cmp.Compare(seconds(&a), seconds(&b)) })
	return found
}

// gauge asks edges for their load and measured rates. A declared rate stands. An
// edge that has measured nothing yet is taken to be like those that have, so that
// data does not move for want of a figure.
func (s *Service) gauge(ctx context.Context, edges []candidate, function string) {
	ctx, cancel := context.WithTimeout(ctx, s.Directory.Brief())
	defer cancel()
	readings := make([]proto.Reading, len(edges))
	var group errgroup.Group
	group.SetLimit(parallelGauges)
	for i, n := range edges {
		group.Go(func() error {
			readings[i].Load = silentLoad
			if r, err := transfer.Ask(ctx, s.Mover, n.Replica, proto.Gauge, &proto.GaugeRequest{Store: n.Store, Function: function}); err == nil {
				readings[i] = *r
			}
			return nil
		})
	}
	_ = group.Wait()
	median := func(rate func(proto.Reading) float64) float64 {
		var rates []float64
		for _, r := range readings {
			if rate(r) > 0 {
				rates = append(rates, rate(r))
			}
		}
		if slices.Sort(rates); len(rates) == 0 {
			return 0
		}
		return rates[len(rates)/2]
	}
	typical := jrap.Node{
		Storage: median(func(r proto.Reading) float64 { return r.Storage }),
		Network: median(func(r proto.Reading) float64 { return r.Network }),
		Compute: median(func(r proto.Reading) float64 { return r.Compute }),
	}.Or(jrap.Assumed)
	for i, r := range readings {
		edges[i].node = edges[i].node.Or(jrap.Node{Storage: r.Storage, Network: r.Network, Compute: r.Compute}).Or(typical)
		edges[i].node.Load = r.Load
	}
}
