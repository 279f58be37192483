package member

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// GroupsDir holds the Raft groups, within a fog's directory.
const GroupsDir = "groups"

// The identity is kept twice, as record files, so that one bad sector does not
// make a fog forget who it is.
var identityFiles = [...]string{"identity.a", "identity.b"}

// Identity is who a fog is, and the last roster that it saw.
type Identity struct {
	Name        string   `msgpack:"n"`
	Incarnation model.ID `msgpack:"i"`
	// Roster has no federation until the fog has joined one, and version zero
	// while the fog is founding one.
	Roster *proto.Roster `msgpack:"r"`
}

// Remembered returns the roster in a fog's directory, or an empty one.
func Remembered(fsys disk.FS, dir string) *proto.Roster {
	if id, _, _ := load(fsys, dir); id != nil {
		return id.Roster
	}
	return new(proto.Roster)
}

func load(fsys disk.FS, dir string) (id *Identity, damaged bool, _ error) {
	for _, file := range identityFiles {
		found := new(Identity)
		switch err := disk.Load(fsys, fsys.PathJoin(dir, file), found); {
		case err == nil && found.Roster != nil:
			if id == nil || found.Roster.Version > id.Roster.Version {
				id = found
			}
		case errors.Is(err, model.Corrupt):
			damaged = true
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			return nil, false, err
		}
	}
	return id, damaged, nil
}

// Open reads a fog's identity. In a new directory it makes one, which founds a
// federation unless the fog is joining.
func Open(fsys disk.FS, dir, name string, joining bool) (*Identity, error) {
	id, damaged, err := load(fsys, dir)
	switch {
	case err != nil:
		return nil, err
	case id != nil && id.Name != name:
		return nil, model.Errorf(model.Invalid, "%s belongs to fog %s; start it with --id %s, or choose another --dir", dir, id.Name, id.Name)
	case id != nil && id.Roster.Federation == 0 && !joining:
		return nil, model.Errorf(model.Invalid, "fog %s has not finished joining; start it with --join, or empty %s to found a federation", name, dir)
	case id != nil:
		return id, nil
	}

	groups := fsys.PathJoin(dir, GroupsDir)
	held, _ := fsys.List(groups)
	if (damaged || len(held) > 0) && !joining {
		return nil, model.Errorf(model.Invalid, "the identity files in %s are damaged or missing; start the fog with --join and another fog's address", dir)
	}
	id = &Identity{Name: name, Incarnation: model.NewID(), Roster: new(proto.Roster)}
	if len(held) > 0 {
		// Whose these are is no longer known, so they are neither used nor deleted.
		if err := fsys.Rename(groups, fmt.Sprintf("%s.unclaimed-%s", groups, id.Incarnation)); err != nil {
			return nil, err
		}
	}
	if !joining {
		id.Roster.Federation = model.NewID()
	}
	return id, id.save(fsys, dir)
}

func (id *Identity) save(fsys disk.FS, dir string) error {
	for _, file := range identityFiles {
		if err := disk.Save(fsys, fsys.PathJoin(dir, file), id); err != nil {
			return err
		}
	}
	return nil
}
