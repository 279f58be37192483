package gossip

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/beat"
	"github.com/elfstore/elfstore/internal/filter"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/overlay"
)

const (
	// referTimeout is how long a search waits for a buddy before it asks all the
	// catalogs behind that buddy instead.
	referTimeout = 750 * time.Millisecond
	// maxReferValues leaves room for the terms that a fog adds to a user's query.
	maxReferValues = 2 * model.MaxQueryValues
)

// Route is where a search must go.
type Route struct {
	Candidates []model.ID // the catalogs that may match, in the order given
	Referred   []model.ID // those of them that were found through a buddy
	Asked      []string   // the buddies that were asked
}

// Route rules out the catalogs that held no match three heartbeats ago, as far
// as fresh filters can tell.
func (g *Gossip) Route(ctx context.Context, probe overlay.Probe, catalogs []model.ID) Route {
	if len(probe.Terms) == 0 && probe.Span == nil {
		return Route{Candidates: slices.Clone(catalogs)}
	}
	query := filter.Compile(probe.Terms, probe.Span)
	plan := g.plan(query, catalogs)
	route := Route{Asked: slices.Sorted(maps.Keys(plan.Ask))}
	referrals := make([][]model.ID, len(route.Asked))
	var asking sync.WaitGroup
	for i, buddy := range route.Asked {
		asking.Go(func() { referrals[i] = g.ask(ctx, buddy, query, plan.Ask[buddy]) })
	}
	asking.Wait()

	referred := map[model.ID]bool{} // has a key for every candidate
	for _, id := range slices.Concat(referrals...) {
		referred[id] = true
	}
	for _, id := range plan.Candidates {
		referred[id] = false
	}
	for _, id := range catalogs {
		if viaBuddy, ok := referred[id]; ok {
			route.Candidates = append(route.Candidates, id)
			if viaBuddy {
				route.Referred = append(route.Referred, id)
			}
		}
	}
	return route
}

func (g *Gossip) plan(query *filter.Query, catalogs []model.ID) beat.Plan {
	led := g.cfg.Catalogs()
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.node.Plan(g.cfg.Clock.Mono(), led, query, catalogs)
}

func (g *Gossip) ask(ctx context.Context, buddy string, query *filter.Query, catalogs []model.ID) []model.ID {
	ctx, cancel := context.WithTimeout(ctx, referTimeout)
	defer cancel()
	reply, err := proto.GossipRefer.Call(ctx, g.cfg.Control(buddy), &proto.ReferRequest{Query: query.Hashed, Catalogs: catalogs})
	if err != nil {
		g.cfg.Log.Debug("no referral", "buddy", buddy, "err", err)
		return catalogs
	}
	return reply.Catalogs
}

func (g *Gossip) serveRefer(_ context.Context, req *proto.ReferRequest) (*proto.ReferReply, error) {
	values := 0
	for _, term := range req.Query.Terms {
		values += max(len(term.Values), 1)
	}
	if values > maxReferValues {
		return nil, model.Errorf(model.Invalid, "the query has %d values; the limit is %d", values, maxReferValues)
	}
	query, led := req.Query.Compile(), g.cfg.Catalogs()
	g.mu.RLock()
	defer g.mu.RUnlock()
	return &proto.ReferReply{Catalogs: g.node.Refer(g.cfg.Clock.Mono(), led, query, req.Catalogs)}, nil
}
