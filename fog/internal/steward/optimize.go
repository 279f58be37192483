package steward

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/cater"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/overlay"
)

// plan is where the packed streams should be.
type plan struct {
	proto.OptimizeReply
	streams map[model.ID]tracked
	homes   map[model.ID][]model.ID // of those that move, or had other homes
}

// solver returns a nil plan to leave everything where it is.
type solver func(context.Context, *cater.Problem, cater.Placement) (*cater.Plan, error)

func exact(budget time.Duration) solver {
	return func(ctx context.Context, p *cater.Problem, current cater.Placement) (*cater.Plan, error) {
		return cater.Optimize(ctx, p, current, cater.Options{Budget: budget})
	}
}

func tidy(_ context.Context, p *cater.Problem, current cater.Placement) (*cater.Plan, error) {
	return cater.Tidy(p, current), nil
}

// Run repacks after a packed stream is dropped, and periodically if that is asked
// for, until ctx ends.
func (s *Steward) Run(ctx context.Context) {
	d := s.Directory
	for due := (<-chan time.Time)(nil); ; {
		if due == nil && s.OptimizeEvery > 0 {
			due = d.Host.Clock.After(s.OptimizeEvery)
		}
		select {
		case <-due:
			if due = nil; d.Leader(d.Roster().Federation) == d.Self {
				s.repack(ctx, exact(min(cater.DefaultBudget, s.OptimizeEvery)))
			}
		case stream := <-s.dropped:
			for s.awaitGone(ctx, stream); len(s.dropped) > 0; {
				s.awaitGone(ctx, <-s.dropped)
			}
			s.repack(ctx, tidy)
		case <-ctx.Done():
			return
		}
	}
}

// Dropped tells of a stream that has been dropped through this fog. It never waits.
func (s *Steward) Dropped(stream *model.Stream) {
	if stream != nil && stream.Settings.Policy.Strategy == model.Pack {
		select {
		case s.dropped <- stream.ID:
		default: // a repacking is due anyway
		}
	}
}

// awaitGone gives the edges a while to free what a dropped stream took.
func (s *Steward) awaitGone(ctx context.Context, stream model.ID) {
	const beats = 60
	holds := func(e model.Edge) bool { return e.Tenancy.Find(stream) != nil }
	for range beats {
		if !host.Sleep(ctx, s.Directory.Host.Clock, s.Directory.Heartbeat) ||
			!slices.ContainsFunc(s.Gossip.View().Partitions, func(p overlay.Partition) bool { return slices.ContainsFunc(p.Edges, holds) }) {
			return
		}
	}
}

func (s *Steward) repack(ctx context.Context, solve solver) {
	p, err := s.plan(ctx, solve, nil)
	if err == nil {
		err = s.apply(ctx, p, 0)
	}
	if log := s.Directory.Log; err != nil && ctx.Err() == nil {
		log.Warn("the packed streams were not repacked", "cause", err)
	} else if err == nil && len(p.Moves) > 0 {
		log.Info("packing streams", "streams", len(p.Moves), "active", p.ActiveBefore, "planned", p.ActiveAfter)
	}
}

func (s *Steward) optimize(ctx context.Context, req *proto.OptimizeRequest) (*proto.OptimizeReply, error) {
	if req.Budget < 0 || req.Budget > proto.MaxOptimizeBudget {
		return nil, model.Errorf(model.Invalid, "the budget is outside 0 to %s", proto.MaxOptimizeBudget)
	}
	p, err := s.plan(ctx, exact(req.Budget), nil)
	if err != nil {
		return nil, err
	}
	if req.Apply {
		err = s.apply(ctx, p, 0)
	}
	return &p.OptimizeReply, err
}

// apply records the homes, but for one stream's. The catalogs then move the data.
func (s *Steward) apply(ctx context.Context, p *plan, except model.ID) error {
	for id, homes := range p.homes {
		stream := p.streams[id]
		if id == except {
			continue
		}
		update := &proto.UpdateStreamRequest{Name: stream.Name, Policy: &model.PolicyChange{Set: model.Policy{Homes: homes}}}
		if _, err := directory.AskLeader(ctx, s.Directory, stream.catalog, proto.Propose, &proto.ProposeRequest{Catalog: stream.catalog, Command: proto.Command{Update: update}}); err != nil {
			return err
		}
	}
	return nil
}

// plan solves the model for the streams that pack, with changed, if set, as
// it is about to be. Every other stream stays where it is.
func (s *Steward) plan(ctx context.Context, solve solver, changed *tracked) (*plan, error) {
	select {
	case s.searching <- struct{}{}:
		defer func() { <-s.searching }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	inv, roster := s.inventory(ctx), s.Directory.Roster()
	if len(inv.unreached) > 0 {
		return nil, model.Errorf(model.Unavailable, "%s did not answer, so no plan would be sound; see elfctl status", strings.Join(inv.unreached, ", ")).Because(model.Partial)
	}
	inv.edges = slices.DeleteFunc(inv.edges, func(e *lodge) bool { return roster.IsDraining(e.Store, e.fog) })
	if changed != nil {
		inv.streams[changed.ID] = *changed
	}
	m := newPacking(inv, changed)
	found, err := solve(ctx, &m.Problem, m.current)
	if err != nil {
		return nil, model.Errorf(model.Unavailable, "%w", err).Because(model.TargetUnmet)
	} else if found == nil {
		return new(plan), nil
	}
	p := &plan{streams: inv.streams, homes: map[model.ID][]model.ID{}, OptimizeReply: proto.OptimizeReply{
		Streams: len(m.Apps), ActiveAfter: found.ActiveNodes, LowerBound: found.LowerBound, Optimal: found.Optimal && !m.narrowed,
	}}
	edges := map[string]*lodge{}
	for _, e := range inv.edges {
		if edges[e.Name] = e; len(e.holdings) > 0 || !e.Tenancy.Idle() {
			p.ActiveBefore++
		}
	}
	if changed == nil && p.ActiveAfter >= p.ActiveBefore {
		p.Optimal, p.LowerBound, p.ActiveAfter = p.Optimal && p.ActiveAfter == p.ActiveBefore, min(p.LowerBound, p.ActiveBefore), p.ActiveBefore
		return p, nil
	}
	for i, app := range m.Apps {
		stream, move := m.streams[i], proto.Relocation{Stream: app.ID}
		var homes []model.ID
		for _, name := range found.Placement[app.ID] {
			if homes = append(homes, edges[name].Store); !slices.Contains(m.current[app.ID], name) {
				move.To = append(move.To, name)
			}
		}
		for _, name := range m.current[app.ID] {
			if !slices.Contains(found.Placement[app.ID], name) {
				move.From, move.SizeBytes = append(move.From, name), move.SizeBytes+edges[name].share(stream.ID)
			}
		}
		moves, old := len(move.From)+len(move.To) > 0, stream.Settings.Policy.Homes
		if moves && len(p.Moves) < proto.PageItems {
			p.Moves = append(p.Moves, move)
		}
		if !slices.Equal(old, homes) && (moves || old != nil || (changed != nil && changed.ID == stream.ID)) {
			p.homes[stream.ID] = homes
		}
	}
	slices.SortFunc(p.Moves, func(a, b proto.Relocation) int { return cmp.Compare(a.Stream, b.Stream) })
	return p, nil
}
