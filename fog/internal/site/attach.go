package site

import (
	"cmp"
	"context"

	"github.com/elfstore/elfstore/fog/internal/registry"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

func (s *Site) attach(ctx context.Context, req *proto.AttachRequest) (*proto.AttachReply, error) {
	info, session := req.Edge, wire.SessionOf(ctx)
	info.FreeBytes, info.Tenancy = max(req.Usage.FreeBytes, 0), req.Usage.Tenancy
	if err := cmp.Or(model.ValidNodeName(info.Name), model.ValidReliability(info.Reliability), info.Tags.Validate()); err != nil {
		return nil, err
	}
	if info.Store == 0 || info.Boot == 0 || session == nil {
		return nil, model.Errorf(model.Invalid, "an edge must give its store and boot ids")
	}
	if s.directory.Roster().IsRemoved(info.Store) {
		return nil, registry.RemovedEdge(info.Name)
	}
	before := s.Session(info.Store)
	if err := s.checkRivals(ctx, &info); err != nil {
		return nil, err
	}

	s.mu.Lock()
	old := s.edges[info.Store]
	if old != nil && old.session != nil && old.session != before {
		s.mu.Unlock()
		return nil, model.Errorf(model.Unavailable, "the store is attaching twice at once; try again")
	}
	e := &edge{info: info, usage: req.Usage, session: session}
	if old != nil {
		s.recheck(e, old.usage.Catalogs)
	}
	s.recheck(e, req.Usage.Catalogs)
	s.judge(e, old, req.Outages)
	outages := e.record()
	s.edges[info.Store] = e
	s.publish()
	s.mu.Unlock()

	if before != nil && before != session {
		before.Close()
	}
	s.directory.Log.Info("edge attached", "edge", info.Name, "reliability", info.Reliability, "replicas", req.Usage.Replicas)
	go func() {
		<-session.Done()
		s.detach(info.Store, session, "its connection closed")
	}()
	return &proto.AttachReply{Outages: outages, Fallbacks: s.fallbacks()}, nil
}

// checkRivals refuses an edge whose store or name is in use by one that still
// answers. One that does not is taken to be its former self.
func (s *Site) checkRivals(ctx context.Context, info *model.Edge) error {
	view := s.gossip.View()
	for _, rival := range view.Listings(info.Store) {
		if rival.Edge.Boot != info.Boot && s.answers(ctx, rival.Fog, rival.Edge) {
			return model.Errorf(model.Conflict, "this store is already running as edge %s at fog %s, so this is a clone; start it with an empty --dir and its own --id",
				rival.Edge.Name, rival.Fog).Because(model.Clone)
		}
	}
	if rival, fog, ok := view.EdgeNamed(info.Name); ok && rival.Store != info.Store && s.answers(ctx, fog, rival) {
		return model.Errorf(model.Conflict, "another edge named %s is running at fog %s; choose another --id", info.Name, fog)
	}
	return nil
}

// answers reports whether a fog has that very boot of an edge, and can reach it.
func (s *Site) answers(ctx context.Context, fog string, e model.Edge) bool {
	d := s.directory
	ctx, cancel := context.WithTimeout(ctx, d.Brief())
	defer cancel()
	if _, err := proto.CheckReplicas.Call(ctx, d.Control(fog), &proto.CheckRequest{Store: e.Store}); err != nil {
		return false
	}
	report, err := proto.Site.Call(ctx, d.Control(fog), new(proto.Empty))
	if err != nil {
		return false
	}
	for _, theirs := range report.Edges {
		if theirs.Boot == e.Boot && theirs.Status.State == model.StateUp {
			return true
		}
	}
	return false
}

// outranked reports whether another fog has a live twin of the edge with the
// better claim: the one that started first.
func (s *Site) outranked(ctx context.Context, info *model.Edge) bool {
	for _, rival := range s.gossip.View().Listings(info.Store) {
		senior := cmp.Or(cmp.Compare(rival.Edge.Epoch, info.Epoch), cmp.Compare(rival.Edge.Boot, info.Boot)) < 0
		if senior && rival.Fog != s.directory.Self && s.answers(ctx, rival.Fog, rival.Edge) {
			return true
		}
	}
	return false
}
