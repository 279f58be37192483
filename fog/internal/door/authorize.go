package door

import (
	"bytes"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
)

// Authorize sees every request from the network before its handler does.
func (d *Door) Authorize(s *wire.Session, method string, access wire.Access, req any) error {
	if err := ownMethods(s.Hello(), method, access); err != nil || d.Ring == nil {
		return err
	}
	peer := s.Peer()
	if err := d.standing(peer); err != nil {
		return err
	}
	if peer.Role.IsNode() {
		return authorizeNode(peer, method, req)
	}
	switch {
	case access == wire.AccessAdmin && peer.Role != trust.Admin:
		return model.Errorf(model.Denied, "a %s token may not call %s; use an admin token", peer.Role, method)
	case access != wire.AccessRead && peer.Role == trust.Read:
		return model.Errorf(model.Denied, "a read token may not call %s; use a write token", method)
	case peer.Prefix == "", method == proto.Status.Name, method == proto.Whoami.Name:
		return nil
	}
	return confine(peer.Prefix, method, req)
}

// ownMethods keeps each kind of program to its own methods. At a secured fog,
// Admit has held the kind to the peer's role.
func ownMethods(hello wire.Hello, method string, access wire.Access) error {
	var allowed bool
	switch access {
	case wire.AccessEdge:
		allowed = hello.Role == wire.RoleEdge
	case wire.AccessFog:
		allowed = hello.Role == wire.RoleFog && (hello.Federation != 0 || method == proto.Join.Name || method == proto.EnrolFog.Name)
	case wire.AccessRead, wire.AccessWrite, wire.AccessAdmin:
		allowed = hello.Role == wire.RoleClient
	}
	if !allowed {
		return model.Errorf(model.Denied, "no %s may call %s", hello.Role, method)
	}
	return nil
}

// authorizeNode lets a token do nothing but join, and a certificate speak only
// for the node that it names.
func authorizeNode(peer trust.Peer, method string, req any) error {
	enrolling := method == proto.EnrolEdge.Name || method == proto.EnrolFog.Name
	if peer.Token != 0 {
		if enrolling || method == proto.Join.Name {
			return nil
		}
		return model.Errorf(model.Denied, "a node's token is only for joining, and may not call %s", method)
	}
	allowed := peer.Role == trust.Fog && !enrolling
	switch req := req.(type) {
	case *proto.AttachRequest:
		allowed = req.Edge.Store == peer.Node && req.Edge.Name == peer.Name
	case *proto.BeatRequest:
		allowed = req.Store == peer.Node
	case *proto.JoinRequest:
		allowed = req.Fog.Name == peer.Name && req.Fog.Incarnation == peer.Node && bytes.Equal(req.Fog.Key, peer.Key)
	}
	if !allowed {
		return model.Errorf(model.Denied, "the certificate of %s %s does not allow that call of %s", peer.Role, peer.Name, method)
	}
	return nil
}

// confine holds a request to the streams under a prefix.
func confine(prefix, method string, req any) error {
	var names []string
	if scoped, ok := req.(proto.Scoped); ok {
		names = scoped.StreamNames()
	}
	for _, name := range names {
		if !strings.HasPrefix(name, prefix) {
			return model.Errorf(model.Denied, "the token is limited to streams that start with %q, and %.255q does not; use another token", prefix, name)
		}
	}
	if confined, ok := req.(proto.Confined); ok {
		confined.Confine(prefix)
	} else if len(names) == 0 {
		return model.Errorf(model.Denied, "the token is limited to streams that start with %q, and %s is not; use a token with no prefix", prefix, method)
	}
	return nil
}
