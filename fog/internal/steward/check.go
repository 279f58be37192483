package steward

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const parallelCalls = 32

// tracked is a stream and its catalog.
type tracked struct {
	model.Stream
	catalog model.ID
}

// lodge is an edge that is up, and what is on its disk.
type lodge struct {
	model.Edge
	fog      string
	holdings []proto.Holding
}

// inventory is the policies as the catalogs have them, and the data as the edges do.
type inventory struct {
	streams   map[model.ID]tracked // those with a policy
	edges     []*lodge             // by name
	unreached []string
}

func (s *Steward) inventory(ctx context.Context) *inventory {
	inv, roster := &inventory{streams: map[model.ID]tracked{}}, s.Directory.Roster()
	var mu sync.Mutex
	var calls errgroup.Group
	calls.SetLimit(parallelCalls)
	collect := func(name string, fetch func() (keep func(), err error)) {
		calls.Go(func() error {
			keep, err := fetch()
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				inv.unreached = append(inv.unreached, name)
			} else {
				keep()
			}
			return nil
		})
	}
	for _, id := range roster.Live {
		collect(roster.Owner(id), func() (func(), error) {
			streams, err := s.governed(ctx, id)
			return func() {
				for _, stream := range streams {
					inv.streams[stream.ID] = tracked{stream, id}
				}
			}, err
		})
	}
	for _, p := range s.Gossip.View().Partitions {
		for _, e := range p.Edges {
			collect(e.Name, func() (func(), error) {
				holdings, err := s.holdings(ctx, e.Store)
				return func() { inv.edges = append(inv.edges, &lodge{e, p.Fog, holdings}) }, err
			})
		}
	}
	_ = calls.Wait()
	slices.SortFunc(inv.edges, func(a, b *lodge) int { return cmp.Compare(a.Name, b.Name) })
	inv.edges = slices.CompactFunc(inv.edges, func(a, b *lodge) bool { return a.Name == b.Name })
	slices.Sort(inv.unreached)
	return inv
}

func (s *Steward) governed(ctx context.Context, catalog model.ID) (streams []model.Stream, err error) {
	for req := (&proto.SearchRequest{Catalog: catalog, Limit: proto.PageItems}); ; {
		page, err := directory.AskLeader(ctx, s.Directory, catalog, proto.SearchStreams, req)
		if err != nil {
			return nil, err
		}
		for _, stream := range page.Streams {
			if stream.Meta = nil; stream.Settings.Policy.Revision > 0 {
				streams = append(streams, stream)
			}
		}
		if req.From = page.Next; len(req.From) == 0 {
			return streams, nil
		}
	}
}

func (s *Steward) holdings(ctx context.Context, store model.ID) (all []proto.Holding, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*s.Directory.Patience())
	defer cancel()
	for req := (&proto.HoldingsRequest{Store: store}); ; req.After = all[len(all)-1].Stream {
		page, err := transfer.Ask(ctx, s.Mover, model.Replica{Store: store}, proto.ListHoldings, req)
		if err != nil {
			return nil, err
		}
		if all = append(all, page.Streams...); !page.More || len(page.Streams) == 0 {
			return all, nil
		}
	}
}

// check judges by what is on the disks and by the catalogs' policies. It does not
// rely on the edges' claims, which are what it checks.
func (s *Steward) check(ctx context.Context, _ *proto.Empty) (*proto.PolicyReport, error) {
	inv := s.inventory(ctx)
	report := &proto.PolicyReport{Streams: int64(len(inv.streams)), Unreached: inv.unreached}
	reserved := map[model.ID][]model.Replica{}
	for _, e := range inv.edges {
		for _, h := range e.holdings {
			if constraint := inv.broken(e, h.Stream); constraint != "" {
				report.Violations += h.Replicas
				report.Breaches = append(report.Breaches, proto.Breach{Stream: inv.streams[h.Stream].Name, Edge: e.Name, Constraint: constraint, Replicas: h.Replicas})
			}
		}
		for _, c := range e.Tenancy.Claims {
			if c.Held && c.ReservedBytes >= inv.streams[c.Stream].Settings.Policy.ReserveBytes {
				reserved[c.Stream] = append(reserved[c.Stream], model.Replica{Reliability: e.Reliability})
			}
		}
	}
	for id, stream := range inv.streams {
		if settings := stream.Settings; settings.Policy.ReserveBytes > 0 && !settings.Protects(reserved[id]) && (!settings.AllowDegraded || len(reserved[id]) == 0) {
			report.Violations++
			report.Breaches = append(report.Breaches, proto.Breach{Stream: stream.Name, Constraint: "--reserve"})
		}
	}
	slices.SortStableFunc(report.Breaches, func(a, b proto.Breach) int { return cmp.Compare(a.Stream, b.Stream) })
	report.Breaches = report.Breaches[:min(len(report.Breaches), proto.PageItems)]
	return report, ctx.Err()
}

// broken names the constraint of its own that a stream breaks on an edge, or is "".
func (inv *inventory) broken(e *lodge, stream model.ID) string {
	policy := inv.streams[stream].Settings.Policy
	if c := model.Unmet(policy.Require, e.Tags); c != "" {
		return "--require " + string(c)
	}
	if policy.Isolated && len(e.holdings) > 1 {
		return "--isolated"
	}
	for i := 0; len(policy.Avoid) > 0 && i < len(e.holdings); i++ {
		if tenant := inv.streams[e.holdings[i].Stream].Settings.Policy.Tenant; slices.Contains(policy.Avoid, tenant) {
			return "--avoid-tenant " + tenant
		}
	}
	return ""
}
