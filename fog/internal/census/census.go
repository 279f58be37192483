// Package census asks every fog and every catalog how it is, all at once, and
// records who did not answer.
package census

import (
	"context"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const parallelCalls = 64

// Census is the federation at about one moment. What did not answer is missing
// from it.
type Census struct {
	Roster   *directory.Roster
	Sites    map[string]*proto.SiteReply
	Catalogs map[model.ID]*proto.Health
	Registry *proto.Health
}

// Take takes a census. The catalogs count the stores in without as gone.
func Take(ctx context.Context, d *directory.Directory, without []model.ID) *Census {
	r := d.Roster()
	c := &Census{Roster: r, Sites: map[string]*proto.SiteReply{}, Catalogs: map[model.ID]*proto.Health{}}
	patience := d.Brief() / 4
	var mu sync.Mutex
	var calls errgroup.Group
	calls.SetLimit(parallelCalls)
	calls.Go(func() error {
		c.Registry, _, _ = directory.Ask(ctx, d, r.Federation, patience, proto.RegistryHealth, new(proto.Empty))
		return nil
	})
	for _, fog := range r.Topology.Fogs() {
		calls.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, 2*d.Brief())
			defer cancel()
			to := d.Control(fog)
			if d.Connect(ctx, fog, to) != nil {
				return nil
			}
			if site, err := proto.Site.Call(ctx, to, new(proto.Empty)); err == nil {
				mu.Lock()
				defer mu.Unlock()
				c.Sites[fog] = site
			}
			return nil
		})
	}
	for _, id := range r.Live {
		calls.Go(func() error {
			if health, _, err := directory.Ask(ctx, d, id, patience, proto.Survey, &proto.SurveyRequest{Catalog: id, Without: without}); err == nil {
				mu.Lock()
				defer mu.Unlock()
				c.Catalogs[id] = health
			}
			return nil
		})
	}
	_ = calls.Wait()
	return c
}

// Silent returns the live catalogs that did not answer.
func (c *Census) Silent() []model.ID {
	var silent []model.ID
	for _, id := range c.Roster.Live {
		if c.Catalogs[id] == nil {
			silent = append(silent, id)
		}
	}
	return silent
}

// Attached returns the edges that are up.
func (c *Census) Attached() []proto.SiteEdge {
	var edges []proto.SiteEdge
	for _, site := range c.Sites {
		for _, e := range site.Edges {
			if e.Status.State == model.StateUp {
				edges = append(edges, e)
			}
		}
	}
	return edges
}

// ReplicaOn returns the address of an edge, for calls to it.
func ReplicaOn(e proto.EdgeStatus) model.Replica {
	return model.Replica{Store: e.Store, Edge: e.ID, Fog: e.Fog, Reliability: e.Reliability}
}
