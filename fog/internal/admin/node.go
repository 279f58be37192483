package admin

import (
	"context"
	"slices"

	"github.com/elfstore/elfstore/fog/internal/census"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func (a *Admin) node(ctx context.Context, req *proto.NodeRequest) (*proto.NodeReply, error) {
	if !slices.Contains([]string{proto.NodeDrain, proto.NodeResume, proto.NodeRemove}, req.Action) {
		return nil, model.Errorf(model.Invalid, "a node can be drained, resumed or removed")
	}
	if err := model.ValidNodeName(req.ID); err != nil {
		return nil, err
	}
	if err := a.Registry.Refresh(ctx, a.Directory.Patience()); err != nil {
		return nil, err
	}
	if _, ok := a.Directory.Roster().Fog(req.ID); ok {
		remaining, err := a.changeFog(ctx, req)
		return &proto.NodeReply{Kind: "fog", Remaining: remaining}, err
	}
	c := a.census(ctx)
	var stores []model.ID
	for _, e := range a.edges(c) {
		if e.ID == req.ID {
			stores = append(stores, e.Store)
		}
	}
	stores, err := a.Registry.WithEnrolled(ctx, req.ID, stores)
	if err != nil {
		return nil, err
	}
	if len(stores) == 0 {
		if kind, removed := c.Roster.RemovedNames[req.ID]; removed && req.Action == proto.NodeRemove {
			return &proto.NodeReply{Kind: kind}, nil
		}
		return nil, model.Errorf(model.NotFound, "no fog or edge is named %s; see elfctl status", req.ID)
	}
	if req.Action == proto.NodeRemove && !req.Force && !c.Roster.IsRemoved(stores[0]) {
		if err := a.checkSpare(ctx, req.ID, stores, c); err != nil {
			return nil, err
		}
	}
	if _, err := a.Registry.Amend(ctx, &proto.Amendment{Node: &proto.NodeChange{Action: req.Action, Edge: req.ID, Stores: stores}}); err != nil {
		return nil, err
	}
	reply := &proto.NodeReply{Kind: "edge"}
	if req.Action != proto.NodeResume {
		reply.Remaining = a.replicasOn(c, func(e proto.EdgeStatus) bool { return e.ID == req.ID })
	}
	return reply, nil
}

// replicasOn counts the replicas on some edges, and one more for each catalog that
// might list some but did not answer.
func (a *Admin) replicasOn(c *census.Census, chosen func(proto.EdgeStatus) bool) int64 {
	count := int64(len(c.Silent()))
	for _, e := range a.edges(c) {
		if chosen(e) {
			count += e.Replicas
		}
	}
	return count
}

// checkSpare refuses the removal of an edge that holds, or may hold, the only
// readable copy of a block.
func (a *Admin) checkSpare(ctx context.Context, name string, stores []model.ID, before *census.Census) error {
	after := census.Take(ctx, a.Directory, stores)
	for _, id := range after.Roster.Live {
		was, would := before.Catalogs[id], after.Catalogs[id]
		if was == nil || would == nil {
			return model.Errorf(model.Unavailable, "the catalog of fog %s cannot say whether it needs edge %s; try again, or use --force", after.Roster.Owner(id), name)
		}
		at := slices.IndexFunc(was.Edges, func(e proto.EdgeStatus) bool { return slices.Contains(stores, e.Store) })
		if at >= 0 && (would.Unreadable > was.Unreadable || (was.Edges[at].State != model.StateUp && was.Unreadable > 0)) {
			return model.Errorf(model.Conflict, "some blocks have no readable copy outside edge %s; drain it first, or use --force to give them up", name)
		}
	}
	return nil
}

// changeFog removes a fog only after its groups have moved, so that they never
// lose a quorum on the way.
func (a *Admin) changeFog(ctx context.Context, req *proto.NodeRequest) (remaining int64, err error) {
	amend := func(action string) error {
		_, err := a.Registry.Amend(ctx, &proto.Amendment{Node: &proto.NodeChange{Action: action, Fog: req.ID}})
		return err
	}
	switch req.Action {
	case proto.NodeResume:
		return 0, amend(req.Action)
	case proto.NodeDrain:
		if err := amend(req.Action); err != nil {
			return 0, err
		}
		return a.groupsOn(req.ID) + a.replicasOn(a.census(ctx), func(e proto.EdgeStatus) bool { return e.Fog == req.ID }), nil
	}
	if err := amend(proto.NodeLeave); err != nil {
		return 0, err
	}
	if remaining = a.awaitMoved(ctx, req.ID); remaining > 0 && !req.Force {
		return remaining, nil
	}
	return 0, amend(proto.NodeRemove)
}

// awaitMoved gives a fog's groups a moment to leave it, and counts those left.
func (a *Admin) awaitMoved(ctx context.Context, fog string) int64 {
	d := a.Directory
	deadline := d.Host.Clock.After(d.Brief())
	for {
		changed := d.Changed.Wait()
		remaining := a.groupsOn(fog)
		if remaining == 0 {
			return 0
		}
		select {
		case <-changed:
		case <-deadline:
			return remaining
		case <-ctx.Done():
			return remaining
		}
	}
}

func (a *Admin) groupsOn(fog string) (groups int64) {
	r := a.Directory.Roster()
	for _, id := range append([]model.ID{r.Federation}, r.Live...) {
		if slices.Contains(r.Hosts(id), fog) {
			groups++
		}
	}
	return groups
}
