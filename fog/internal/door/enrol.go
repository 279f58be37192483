package door

import (
	"context"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
)

// enrolEdge certifies an edge's key, once the registry has bound the name and the
// store to it.
func (d *Door) enrolEdge(ctx context.Context, edge *proto.EdgeEntry) (*proto.Enrolment, error) {
	peer := wire.SessionOf(ctx).Peer()
	if err := model.ValidNodeName(edge.Name); err != nil {
		return nil, err
	}
	if edge.Key = peer.Key; edge.Store == 0 || len(edge.Key) == 0 {
		return nil, model.Errorf(model.Invalid, "an edge must give its store id, and show its key in the handshake")
	}
	if _, err := d.Registry.Amend(ctx, &proto.Amendment{Enrol: edge}); err != nil {
		return nil, err
	}
	authority := d.Ring.Authority()
	certificate, err := authority.Issue(trust.Peer{Role: trust.Edge, Name: edge.Name, Node: edge.Store, Key: edge.Key})
	if err != nil {
		return nil, err
	}
	d.Directory.Log.Info("edge enrolled", "edge", edge.Name, "token", peer.Token)
	return &proto.Enrolment{Authority: authority.DER(), Certificate: certificate}, nil
}

// enrolFog hands over the authority. That cannot be taken back, so it first asks
// the registry, not a roster that may be old, whether the token is in force.
func (d *Door) enrolFog(ctx context.Context, _ *proto.Empty) (*proto.Enrolment, error) {
	session := wire.SessionOf(ctx)
	if err := d.Registry.Refresh(ctx, d.Directory.Patience()); err != nil {
		return nil, err
	}
	if err := d.standing(session.Peer()); err != nil {
		return nil, err
	}
	d.Directory.Log.Info("fog enrolled", "fog", session.Hello().Name, "token", session.Peer().Token)
	authority := d.Ring.Authority()
	return &proto.Enrolment{Authority: authority.DER(), AuthorityKey: authority.KeyDER()}, nil
}
