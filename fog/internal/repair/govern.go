package repair

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// declarationBatch claims fit one message, whatever their terms.
const declarationBatch = 256

// governor keeps the edges' claims in step with the catalog's policies.
type governor struct {
	*Warden
	round    int
	streams  map[model.ID]model.Settings
	revised  map[model.ID]int // the round in which each stream's policy last changed
	told     sync.Map         // store to briefing
	orphaned map[model.ID]time.Duration
}

// briefing is the last round whose policies one boot of an edge has heard.
type briefing struct {
	boot  model.ID
	round int
}

// lodging is a claim and the edge that it is on.
type lodging struct {
	model.Replica
	edge  *model.Edge
	claim *model.Claim
}

func (w *Warden) govern(ctx context.Context) {
	g := &governor{Warden: w, revised: map[model.ID]int{}}
	for ctx.Err() == nil {
		chores, overlay, start := w.term.Machine.Chores.Wait(), w.Gossip.Changed(), w.clock.Mono()
		lodgings := w.lodgings() // first, so that the policies are no older
		if g.load() == nil {
			g.declare(ctx)
			g.releaseOrphans(ctx, lodgings)
			for stream, settings := range g.streams {
				g.keepHolds(ctx, stream, settings, lodgings[stream])
			}
		}
		host.Sleep(ctx, w.clock, 20*time.Millisecond+min(4*(w.clock.Mono()-start), w.Directory.Heartbeat))
		select {
		case <-chores:
		case <-overlay:
		case <-w.clock.After(w.Directory.Heartbeat):
		case <-ctx.Done():
		}
	}
}

// lodgings returns this catalog's claims on the edges that are up, by stream.
func (w *Warden) lodgings() map[model.ID][]lodging {
	all, roster := map[model.ID][]lodging{}, w.Directory.Roster()
	for _, p := range w.Gossip.View().Partitions {
		for i := range p.Edges {
			e := &p.Edges[i]
			for j := range e.Tenancy.Claims {
				if c := &e.Tenancy.Claims[j]; roster.Current(c.Catalog) == w.term.ID() {
					all[c.Stream] = append(all[c.Stream], lodging{model.Replica{Store: e.Store, Edge: e.Name, Fog: p.Fog, Reliability: e.Reliability}, e, c})
				}
			}
		}
	}
	return all
}

func (g *governor) load() error {
	var streams map[model.ID]model.Settings
	if err := g.term.Peek(func(v *catalog.View) error {
		streams = v.Governed()
		return nil
	}); err != nil {
		return err
	}
	g.round++
	for id, settings := range streams {
		if revision := settings.Policy.Revision; revision != g.streams[id].Policy.Revision {
			defer g.needed.Notify()
			if revision > 1 { // the first travels with every write
				g.revised[id] = g.round
			}
		}
	}
	for id := range g.streams {
		if _, live := streams[id]; !live && g.orphaned != nil {
			g.orphaned[id] = g.clock.Mono() - g.Directory.Patience() // it was dropped, so there is nothing to wait for
		}
	}
	maps.DeleteFunc(g.revised, func(id model.ID, _ int) bool { return streams[id].Policy.Revision == 0 })
	g.streams = streams
	g.governed.Store(&streams)
	return nil
}

// declare tells each edge that holds replicas of the policies that it has not heard.
func (g *governor) declare(ctx context.Context) {
	if len(g.streams) == 0 {
		return
	}
	var calls errgroup.Group
	calls.SetLimit(workers)
	for _, h := range g.holders() {
		edge, _, up := g.Gossip.View().Edge(h.Replica.Store)
		if !up {
			continue
		}
		calls.Go(func() error {
			stored, _ := g.told.Load(edge.Store)
			last, _ := stored.(briefing)
			var news []model.Claim
			for id, settings := range g.streams {
				if last.boot != edge.Boot || g.revised[id] > last.round {
					news = append(news, settings.Policy.Claim(id, g.term.ID()))
				}
			}
			for batch := range slices.Chunk(news, declarationBatch) {
				if err := g.Mover.Claim(ctx, &proto.ClaimRequest{Store: edge.Store, Declare: batch}); err != nil {
					return err
				}
			}
			g.told.Store(edge.Store, briefing{edge.Boot, g.round})
			return nil
		})
	}
	_ = calls.Wait() // the next round tries again
}

// releaseOrphans ends the holds of streams that do not exist. A hold comes just
// before its stream's creation, so one that is new is given time.
func (g *governor) releaseOrphans(ctx context.Context, lodgings map[model.ID][]lodging) {
	since, now := map[model.ID]time.Duration{}, g.clock.Mono()
	for stream, places := range lodgings {
		if _, live := g.streams[stream]; live {
			continue
		}
		first, seen := g.orphaned[stream]
		if !seen {
			first = now
		}
		since[stream] = first
		for _, l := range places {
			if l.claim.Held && now-first >= g.Directory.Patience() {
				g.release(ctx, l)
			}
		}
	}
	g.orphaned = since
}

// release first makes sure that this fog still leads, and so knows the policy.
func (g *governor) release(ctx context.Context, l lodging) {
	if g.term.Read(ctx, func(*catalog.View) error { return nil }) == nil {
		_ = g.Mover.Claim(ctx, &proto.ClaimRequest{Store: l.Store, Release: []model.ID{l.claim.Stream}})
	}
}

// keepHolds keeps one full set of edges held for a stream that wants them, and no more.
func (g *governor) keepHolds(ctx context.Context, stream model.ID, settings model.Settings, places []lodging) {
	policy := &settings.Policy
	places = slices.DeleteFunc(places, func(l lodging) bool { return !l.claim.Held })
	slices.SortStableFunc(places, func(a, b lodging) int { return cmp.Compare(worth(policy, b), worth(policy, a)) })
	var kept []model.Replica
	var spare []lodging
	for _, l := range places {
		switch {
		case !policy.Holds() || settings.Protects(kept) || l.edge.Objection(stream, policy) != "" || g.Directory.Roster().IsDraining(l.Store, l.Fog):
			g.release(ctx, l)
		case l.claim.ReservedBytes == policy.ReserveBytes && (len(policy.Homes) == 0 || slices.Contains(policy.Homes, l.Store)):
			kept = append(kept, l.Replica)
		default:
			spare = append(spare, l)
		}
	}
	if !policy.Holds() || settings.Protects(kept) {
		return
	}
	// A hold of the wrong size or place is better than none until it is replaced.
	held, err := g.Mover.Hold(ctx, g.term.ID(), stream, settings, kept)
	for _, l := range spare {
		if err == nil && !holds(held, l.Store) {
			g.release(ctx, l)
		}
	}
}

// worth ranks a stream's held edges: its homes, then those with its data.
func worth(policy *model.Policy, l lodging) (n int) {
	if slices.Contains(policy.Homes, l.Store) {
		n = 2
	}
	if !l.claim.Empty {
		n++
	}
	return n
}

// misplaced reports whether a stream's copies must leave an edge that is up. Who
// yields in a conflict is known only once the edge has heard the stream's terms.
func (w *Warden) misplaced(store, stream model.ID, policy *model.Policy) bool {
	if policy.Revision == 0 {
		return false
	}
	edge, _, up := w.Gossip.View().Edge(store)
	if !up {
		return false
	}
	claim := edge.Tenancy.Find(stream)
	return model.Unmet(policy.Require, edge.Tags) != "" ||
		(claim != nil && claim.Revision == policy.Revision && edge.Tenancy.Objection(claim) != "")
}

// harbours reports whether an edge has copies that must leave it.
func (w *Warden) harbours(store model.ID) bool {
	edge, _, _ := w.Gossip.View().Edge(store)
	governed := w.governed.Load()
	return governed != nil && slices.ContainsFunc(edge.Tenancy.Claims, func(c model.Claim) bool {
		settings := (*governed)[c.Stream]
		return !c.Empty && w.misplaced(store, c.Stream, &settings.Policy)
	})
}
