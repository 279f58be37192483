package steward

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/placement"
	"github.com/elfstore/elfstore/internal/proto"
)

// nearBlocks of the other stream's newest say where it lives.
const nearBlocks = 8

// VetCreate completes a new stream's policy, refuses one that cannot be met, and
// takes the edges that it holds. The caller calls undo unless the stream is made.
func (s *Steward) VetCreate(ctx context.Context, in model.ID, c *proto.Create) (undo func(), err error) {
	settings, name := &c.Request.Settings, c.Request.Name
	policy, undo := &settings.Policy, func() {}
	asked, err := s.expand(ctx, *policy)
	if err != nil {
		return undo, err
	}
	if *policy = asked.Over(inherited(s.Directory.Roster().Profiles, name)); policy.SameTerms(new(model.Policy)) {
		return undo, nil
	}
	policy.Revision = 1
	if err := policy.Validate(); err != nil {
		return undo, err
	}
	if _, err := directory.AskLeader(ctx, s.Directory, in, proto.Describe, &proto.DescribeRequest{Catalog: in, Name: name}); !errors.Is(err, model.NotFound) {
		return undo, err // if it exists, the catalog compares the two
	}
	if policy.Near == name { // as a prefix's default may make it
		policy.Sites = []string{s.Directory.Self}
	} else if policy.Sites, err = s.sites(ctx, policy); err != nil {
		return undo, err
	}
	stream := tracked{Stream: model.Stream{ID: c.ID, Name: name, Settings: *settings}, catalog: in}
	if policy.Homes, err = s.feasible(ctx, stream); err != nil || policy.Homes != nil || !policy.Holds() {
		return undo, err
	}
	held, err := s.Mover.Hold(ctx, in, c.ID, *settings, nil)
	if settings.AllowDegraded && len(held) > 0 {
		err = nil
	}
	return func() {
		for _, r := range held { // the catalog's leader would too, later
			_ = s.Mover.Claim(ctx, &proto.ClaimRequest{Store: r.Store, Release: []model.ID{c.ID}})
		}
	}, err
}

// VetChange completes a change to a stream's policy, and refuses one that adds a
// constraint which cannot be met.
func (s *Steward) VetChange(ctx context.Context, in model.ID, name string, change *model.PolicyChange) (err error) {
	if change.Set, err = s.expand(ctx, change.Set); err != nil {
		return err
	}
	if change.Set.Sites, err = s.sites(ctx, &change.Set); err != nil {
		return err
	}
	stream, err := directory.AskLeader(ctx, s.Directory, in, proto.Describe, &proto.DescribeRequest{Catalog: in, Name: name})
	if err != nil {
		return err
	}
	old := stream.Settings.Policy
	policy, err := change.Apply(old)
	if err != nil {
		return err
	}
	was, is := old.Claim(0, 0), policy.Claim(0, 0)
	// Taking away one of a tag's alternatives narrows the choice too.
	narrower := len(policy.Require) > 0 && !slices.Equal(policy.Require, old.Require) && (len(change.Set.Require) > 0 ||
		slices.ContainsFunc(old.Require, func(c model.Condition) bool {
			return !slices.Contains(policy.Require, c) && slices.ContainsFunc(policy.Require, func(o model.Condition) bool { return o.Tag() == c.Tag() })
		}))
	if !narrower && !is.Tightens(&was) && policy.ReserveBytes <= old.ReserveBytes {
		return nil
	}
	policy.Revision++
	stream.Settings.Policy = policy
	change.Set.Homes, err = s.feasible(ctx, tracked{Stream: *stream, catalog: in})
	return err
}

// feasible refuses a stream whose constraints leave it too few edges. For one that
// packs, it first tries to make room by moving others, and then returns its homes.
func (s *Steward) feasible(ctx context.Context, stream tracked) (homes []model.ID, err error) {
	policy := &stream.Settings.Policy
	if len(policy.Require)+len(policy.Avoid) == 0 && policy.Tenant == "" && !policy.Holds() {
		return nil, nil
	}
	// The summaries may lag a moment behind an edge that has just come or been freed.
	clock := s.Directory.Host.Clock
	for start := clock.Mono(); ; {
		var best []model.Replica
		best, err = s.Mover.Place(placement.Need{Stream: stream.ID, Settings: stream.Settings, SizeBytes: policy.ReserveBytes}, nil)
		if err == nil || (stream.Settings.AllowDegraded && len(best) > 0) {
			return nil, nil
		}
		if clock.Mono()-start >= s.Directory.Brief()/2 || !host.Sleep(ctx, clock, 50*time.Millisecond) {
			break
		}
	}
	if policy.Strategy == model.Pack {
		if p, failed := s.plan(ctx, exact(s.Directory.Brief()), &stream); failed == nil && p.homes[stream.ID] != nil {
			return p.homes[stream.ID], s.apply(ctx, p, stream.ID)
		}
	}
	if errors.Is(err, model.NoSpace) && policy.ReserveBytes > 0 {
		return nil, model.Errorf(model.Unavailable, "--reserve rules out the last edges: too few have %s free; reserve less, or add edges", humanize.IBytes(uint64(policy.ReserveBytes))).Because(model.NoSpace)
	}
	return nil, err
}

// sites says where a policy's --site or --near points.
func (s *Steward) sites(ctx context.Context, p *model.Policy) (fogs []string, err error) {
	roster := s.Directory.Roster()
	switch _, known := roster.Fog(p.Site); {
	case p.Site != "" && known:
		return []string{p.Site}, nil
	case p.Site != "":
		return nil, model.Errorf(model.NotFound, "there is no fog %q for --site; see elfctl status", p.Site)
	case p.Near == "":
		return nil, nil
	}
	in, err := s.Registry.Resolve(ctx, p.Near, s.Directory.Patience())
	if err != nil {
		return nil, err
	} else if in == 0 {
		return nil, catalog.NoStream(p.Near)
	}
	in = roster.Current(in)
	other, err := directory.AskLeader(ctx, s.Directory, in, proto.Describe, &proto.DescribeRequest{Catalog: in, Name: p.Near})
	if err != nil {
		return nil, err
	}
	query := model.Query{Stream: p.Near, AfterSeq: max(other.LastSeq, nearBlocks) - nearBlocks}
	newest, err := directory.AskLeader(ctx, s.Directory, in, proto.SearchBlocks, &proto.SearchRequest{Catalog: in, Query: query, Limit: nearBlocks})
	if err != nil {
		return nil, err
	}
	for _, b := range slices.Backward(newest.Blocks) {
		located, err := directory.AskLeader(ctx, s.Directory, in, proto.Locate, &proto.LocateRequest{Catalog: in, Stream: p.Near, ID: b.ID, Stat: true})
		for i := 0; err == nil && i < len(located.Block.Replicas); i++ {
			if fog := located.Block.Replicas[i].Fog; !slices.Contains(fogs, fog) {
				fogs = append(fogs, fog)
			}
		}
	}
	switch {
	case len(fogs) > 0:
		return fogs, nil
	case len(other.Settings.Policy.Sites) > 0:
		return other.Settings.Policy.Sites, nil
	}
	return []string{roster.Owner(in)}, nil
}
