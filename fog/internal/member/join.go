package member

import (
	"context"
	"errors"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Register adds the method by which other fogs join to a mux.
func (m *Member) Register(mux *wire.Mux) { proto.Join.Handle(mux, m.admit) }

// join puts this fog's entry in the registry, and adopts the roster that results.
func (m *Member) join(ctx context.Context) error {
	d := m.Directory
	req := &proto.JoinRequest{
		Fog:     proto.FogEntry{Name: d.Self, Addr: m.Addr, Incarnation: m.Identity.Incarnation, Key: m.Ring.PublicKey()},
		Buddies: m.Buddies,
	}
	r := d.Roster()
	var errs []error
	if r.Federation != 0 {
		if r.Version == 0 {
			var err error
			if req.Admin, err = m.firstToken(); err != nil {
				return err
			}
			if _, err := m.Groups.Found(r.Federation); err != nil {
				return err
			}
		}
		_, err := m.admit(ctx, req)
		if !model.Transient(err) {
			return err
		}
		errs = append(errs, err)
	}
	for _, seed := range m.Seeds {
		err := m.joinAt(ctx, seed, req)
		if !model.Transient(err) && (r.Federation == 0 || !errors.Is(err, model.Stranger)) {
			return err
		}
		errs = append(errs, err)
	}
	return errs[0]
}

func (m *Member) joinAt(ctx context.Context, addr string, req *proto.JoinRequest) error {
	d := m.Directory
	session, err := d.DialToJoin(ctx, addr)
	if err != nil {
		return err
	}
	defer session.Close()
	if theirs := session.Welcome().Heartbeat; theirs != d.Heartbeat {
		d.Log.Warn("the fogs of a federation must share one --heartbeat, or they will take each other for dead", "here", d.Heartbeat, "there", theirs)
	}
	if err := m.enrol(ctx, session); err != nil {
		return err
	}
	roster, err := proto.Join.Call(ctx, session, req)
	if err != nil {
		return err
	}
	// Replicas are given to a fog as soon as it has a federation, so it must
	// remember which first.
	if err := m.save(roster); err != nil {
		return err
	}
	d.Adopt(roster)
	return nil
}

// admit serves a join. A fog that comes back with an empty disk takes its old
// place, but not from one that is still running.
func (m *Member) admit(ctx context.Context, req *proto.JoinRequest) (*proto.Roster, error) {
	d, fog := m.Directory, req.Fog
	if err := model.ValidNodeName(fog.Name); err != nil {
		return nil, err
	}
	if fog.Addr == "" || fog.Incarnation == 0 || len(fog.Key) != len(m.Ring.PublicKey()) {
		return nil, model.Errorf(model.Invalid, "a joining fog must give its address, incarnation and key")
	}
	if old, ok := d.Roster().Fog(fog.Name); ok && old.Incarnation != fog.Incarnation && old.Addr != fog.Addr && m.answers(ctx, old) {
		return nil, model.Errorf(model.Conflict, "fog %s is already running at %s; choose another --id", fog.Name, old.Addr)
	}
	if _, err := m.Registry.Amend(ctx, &proto.Amendment{Join: req}); err != nil {
		return nil, err
	}
	return d.Roster().Roster, nil
}

func (m *Member) answers(ctx context.Context, fog proto.FogEntry) bool {
	session, err := m.Directory.Dial(ctx, fog.Addr)
	if err != nil {
		return false
	}
	defer session.Close()
	return session.Welcome().Fog == fog.Name
}
