// Package door decides who may connect to a fog, and what each may call.
package door

import (
	"slices"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/site"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Door guards one fog.
type Door struct {
	Directory *directory.Directory
	Site      *site.Site
}

// Greet turns away nodes of other federations, so that an id which is not
// recognised can never lead to a drop.
func (d *Door) Greet(hello wire.Hello) (wire.Welcome, error) {
	dir := d.Directory
	r := dir.Roster()
	switch {
	case r.Version == 0:
		return wire.Welcome{}, model.Errorf(model.Unavailable, "fog %s has not yet joined a federation; try again", dir.Self)
	case hello.Federation == 0, hello.Federation == r.Federation:
	case hello.Role == wire.RoleEdge && slices.Contains(r.Adopted, hello.Federation):
	default:
		err := model.Errorf(model.Denied, "fog %s is of federation %s, not %s; if it was wiped, restart it with an empty --dir and --join, "+
			"or run elfctl recover if no other fog is left", dir.Self, r.Federation, hello.Federation).Because(model.Stranger)
		if d.Site.NoteStranger(hello.Federation) {
			dir.Log.Error("refused a node of another federation", "role", hello.Role, "node", hello.Name, "err", err)
		}
		return wire.Welcome{}, err
	}
	return wire.Welcome{Federation: r.Federation, Fog: dir.Self, Heartbeat: dir.Heartbeat}, nil
}

// Authorize keeps each kind of program to its own methods.
func (d *Door) Authorize(s *wire.Session, method string, access wire.Access, _ any) error {
	hello := s.Hello()
	var allowed bool
	switch access {
	case wire.AccessEdge:
		allowed = hello.Role == wire.RoleEdge
	case wire.AccessFog:
		allowed = hello.Role == wire.RoleFog && (hello.Federation != 0 || method == proto.Join.Name)
	default:
		allowed = hello.Role == wire.RoleClient
	}
	if !allowed {
		return model.Errorf(model.Denied, "a %s may not call %s", hello.Role, method)
	}
	return nil
}
