package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/elfstore/elfstore/fog/internal/census"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
	"github.com/elfstore/elfstore/overlay"
)

// Status describes the federation.
func (a *Admin) Status(ctx context.Context) *proto.StatusReply {
	c := a.census(ctx)
	s := &proto.StatusReply{Federation: c.Roster.Federation, Edges: a.edges(c)}
	s.FogTolerant = c.Registry != nil && c.Registry.Tolerant
	for _, id := range c.Roster.Live {
		h := c.Catalogs[id]
		if h == nil {
			s.Unreached, s.FogTolerant = append(s.Unreached, c.Roster.Owner(id)), false
			continue
		}
		s.Streams, s.Blocks, s.Bytes = s.Streams+h.Streams, s.Blocks+h.Blocks, s.Bytes+h.Bytes
		s.UnderProtected, s.Unreadable, s.Backlog = s.UnderProtected+h.UnderProtected, s.Unreadable+h.Unreadable, s.Backlog+h.Backlog
		s.FogTolerant = s.FogTolerant && h.Tolerant
	}
	slices.Sort(s.Unreached)
	a.describeOverlay(c, s)
	judge(c, s, seesAll(ctx))
	return s
}

// seesAll reports whether the caller may be told what could name a stream.
func seesAll(ctx context.Context) bool {
	s := wire.SessionOf(ctx)
	return s == nil || s.Peer().Token == 0 || (s.Peer().Role == trust.Admin && s.Peer().Prefix == "")
}

func (a *Admin) describeOverlay(c *census.Census, s *proto.StatusReply) {
	view, topology := a.Gossip.View(), c.Roster.Topology
	m := view.Matrix
	s.Matrix = proto.MatrixStatus{
		FreeBytes:   [3]float64{m.FreeBytes.Min, m.FreeBytes.Median, m.FreeBytes.Max},
		Reliability: [3]float64{m.Reliability.Min, m.Reliability.Median, m.Reliability.Max},
		Edges:       map[string]float64{},
	}
	for q, count := range m.Counts {
		s.Matrix.Edges[overlay.Quadrant(q).String()] = count
	}
	quadrants := map[string]string{}
	for i := range view.Partitions {
		if p := &view.Partitions[i]; len(p.Edges) > 0 {
			quadrants[p.Fog] = m.Quadrant(&p.Tuple).String()
		}
	}
	leads := map[string][]string{}
	for _, id := range c.Roster.Live {
		if h := c.Catalogs[id]; h != nil {
			leads[h.Leader] = append(leads[h.Leader], c.Roster.Owner(id))
		}
	}
	for _, entry := range c.Roster.Fogs {
		if entry.Name == "" {
			continue
		}
		fog := proto.FogStatus{
			ID: entry.Name, Addr: entry.Addr, State: model.StateDown, Draining: entry.Leaving,
			Buddies: topology.Buddies(entry.Name), Neighbors: topology.Neighbors(entry.Name),
			Leads: slices.Sorted(slices.Values(leads[entry.Name])), Quadrant: quadrants[entry.Name],
		}
		if site := c.Sites[entry.Name]; site != nil && view.Up(entry.Name) {
			fog.State, fog.Traffic = model.StateUp, site.Traffic
		}
		s.Fogs = append(s.Fogs, fog)
	}
}

// edges merges the fogs' accounts of their edges with the catalogs', which also
// know the edges of fogs that are down.
func (a *Admin) edges(c *census.Census) []proto.EdgeStatus {
	edges := map[model.ID]proto.EdgeStatus{}
	view := a.Gossip.View()
	for _, site := range c.Sites {
		for _, e := range site.Edges {
			status := e.Status
			// An edge is up only once this fog could place a replica on it.
			if _, _, listed := view.Edge(status.Store); !listed {
				status.State = model.StateDown
			}
			if e.Away > 0 && e.Away >= a.LostAfter {
				status.State = model.StateLost
			}
			if edges[status.Store].State != model.StateUp && (e.Away == 0 || status.State != model.StateUp) {
				edges[status.Store] = status
			}
		}
	}
	for _, e := range a.ofSilentFogs(c) {
		if _, known := edges[e.Store]; !known {
			edges[e.Store] = e
		}
	}
	for _, h := range c.Catalogs {
		for _, held := range h.Edges {
			e, known := edges[held.Store]
			if !known {
				e, e.Replicas = held, 0
			} else if e.State == model.StateDown && held.State == model.StateLost {
				e.State = model.StateLost
			}
			e.Replicas += held.Replicas
			edges[held.Store] = e
		}
	}
	up := map[string]bool{}
	for store, e := range edges {
		e.Draining = c.Roster.IsDraining(store, e.Fog)
		edges[store] = e
		up[e.ID] = up[e.ID] || e.State == model.StateUp
	}
	// A removed store, or the former store of a wiped edge, matters only while
	// replicas are listed on it.
	maps.DeleteFunc(edges, func(store model.ID, e proto.EdgeStatus) bool {
		return e.Replicas == 0 && (c.Roster.IsRemoved(store) || (e.State != model.StateUp && up[e.ID]))
	})
	return slices.SortedFunc(maps.Values(edges), func(a, b proto.EdgeStatus) int {
		return cmp.Or(cmp.Compare(a.ID, b.ID), -cmp.Compare(a.State, b.State), cmp.Compare(a.Store, b.Store))
	})
}
