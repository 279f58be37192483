// Package steward is a fog's part in policies beyond placing a replica: it turns
// what a user asked for into a policy that can be met, keeps the profiles, checks
// the edges against the policies, and plans where packed streams should live.
//
// It only advises and refuses. Edges enforce, and each catalog's repair moves.
package steward

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/gossip"
	"github.com/elfstore/elfstore/fog/internal/registry"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Steward is one fog's.
type Steward struct {
	Directory *directory.Directory
	Registry  *registry.Service
	Gossip    *gossip.Gossip
	Mover     *transfer.Mover
	// OptimizeEvery, if set, has the registry's leader optimise and apply that often.
	OptimizeEvery time.Duration

	searching chan struct{} // one search at a time
	dropped   chan model.ID // packed streams
}

// Register adds the policies' methods to a mux.
func (s *Steward) Register(mux *wire.Mux) {
	s.searching, s.dropped = make(chan struct{}, 1), make(chan model.ID, 16)
	proto.CheckPolicies.Handle(mux, s.check)
	proto.Optimize.Handle(mux, s.optimize)
	proto.SetProfile.Handle(mux, s.setProfile)
	proto.ListProfiles.Handle(mux, func(ctx context.Context, _ *proto.Empty) (*proto.Profiles, error) {
		return &proto.Profiles{Profiles: s.profiles(ctx)}, nil
	})
	proto.FindEdges.Handle(mux, s.findEdges)
}

func (s *Steward) findEdges(_ context.Context, req *proto.FindEdgesRequest) (*proto.EdgePage, error) {
	if err := (&model.Policy{Require: req.Require}).Validate(); err != nil {
		return nil, err
	}
	page, roster := new(proto.EdgePage), s.Directory.Roster()
	for _, p := range s.Gossip.View().Partitions {
		for _, e := range p.Edges {
			if e.Name > req.After && model.Unmet(req.Require, e.Tags) == "" {
				page.Edges = append(page.Edges, proto.EdgeStatus{
					ID: e.Name, Store: e.Store, Fog: p.Fog, State: model.StateUp, Reliability: e.Reliability, FreeBytes: e.FreeBytes,
					Tags: e.Tags, Draining: roster.IsDraining(e.Store, p.Fog), Idle: e.Tenancy.Idle(),
				})
			}
		}
	}
	slices.SortFunc(page.Edges, func(a, b proto.EdgeStatus) int { return strings.Compare(a.ID, b.ID) })
	weightBytes := 0
	for i, e := range page.Edges {
		if i == proto.PageItems || weightBytes > proto.PageBytes {
			page.Edges, page.More = page.Edges[:i], true
			break
		}
		for name, value := range e.Tags {
			weightBytes += len(name) + len(value) + 6
		}
	}
	return page, nil
}
