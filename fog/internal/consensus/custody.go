package consensus

import (
	"context"
	"errors"
	"maps"
	"slices"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// newMemberID is 48 bits long, since two of them ride in every message.
func newMemberID() uint64 { return uint64(model.NewID())>>16 | 1<<47 }

// Found starts a new group that this fog leads as its only voter. If the fog
// holds the group, that is returned. If it has set the group's replica aside,
// the error is model.Corrupt: an empty group must not pass for the old one.
func (h *Host) Found(id model.ID) (*Group, error) {
	g, fresh, err := h.found(id)
	if err == nil && fresh {
		err = g.awaitLeading()
	}
	if err != nil {
		return nil, err
	}
	return g, nil
}

func (h *Host) found(id model.ID) (g *Group, fresh bool, err error) {
	h.admin.Lock()
	defer h.admin.Unlock()
	if g := h.Group(id); g != nil {
		return g, false, nil
	}
	if h.isAside(id) {
		return nil, false, model.Errorf(model.Unavailable, "this fog's copy of group %s is damaged; wait for another fog to replace it, or run elfctl recover", id).Because(model.Corrupt)
	}
	member := newMemberID()
	g, err = h.create(id, store.Identity{Member: member, Lineage: uint64(model.NewID())}, store.Alone(store.Member{ID: member, Fog: h.cfg.Self}))
	return g, true, err
}

// create needs h.admin.
func (h *Host) create(id model.ID, identity store.Identity, config store.Config) (*Group, error) {
	if h.ctx.Err() != nil {
		return nil, errStopping()
	}
	if err := h.disk.Create(id, identity, config); err != nil {
		return nil, h.storageError(id, err)
	}
	if g := h.start(id); g != nil {
		return g, nil
	}
	return nil, model.Errorf(model.Internal, "fog %s cannot read back the files that it wrote; check its disk", h.cfg.Self)
}

// start runs the replica on disk, or sets it aside and returns nil. It needs h.admin.
func (h *Host) start(id model.ID) *Group {
	g := newGroup(h, id)
	err := g.open(false)
	if troubleOf(err) == store.Damaged && h.setAside(id, err) == nil {
		g.cancel()
		return nil
	}
	h.mu.Lock()
	h.groups[id] = g
	h.mu.Unlock()
	g.running.Add(1)
	h.spawn(func() {
		defer g.running.Done()
		g.supervise(err)
	})
	h.changed.Notify()
	return g
}

// retire stops a group, disposes of its files and forgets it. If they cannot be
// disposed of, it stays as a group that does not run. It needs h.admin.
func (h *Host) retire(g *Group, dispose func() error) error {
	if h.ctx.Err() != nil {
		return errStopping()
	} else if h.Group(g.id) != g {
		return nil
	}
	g.cancel()
	g.running.Wait()
	g.staging.Lock()
	defer g.staging.Unlock()
	if err := dispose(); err != nil {
		return h.storageError(g.id, err)
	}
	h.mu.Lock()
	delete(h.groups, g.id)
	h.mu.Unlock()
	h.changed.Notify()
	// The leader need not wait for its next heartbeat to find out.
	for _, m := range g.members {
		h.post(m.Fog, envelope{kindUnknown, g.id, &pb.Message{From: &g.identity.Load().Member, To: &m.ID}})
	}
	return nil
}

// retireSoon is retire for the group's own goroutines, and tries until it works.
func (h *Host) retireSoon(g *Group, dispose func() error) {
	h.spawn(func() {
		for retry := h.newBackoff(); ; {
			h.admin.Lock()
			err := h.retire(g, dispose)
			h.admin.Unlock()
			if err == nil || !retry.sleep(h.ctx) {
				return
			}
		}
	})
}

func (h *Host) setAside(id model.ID, cause error) error {
	path, err := h.disk.SetAside(id)
	if err != nil {
		return err
	}
	h.cfg.Log.Error("replica set aside; the group's leader, if it has one, will send a new copy", "group", id, "cause", cause, "files", path)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.aside[id] = true
	return nil
}

func (h *Host) isAside(id model.ID) bool {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.aside[id]
}

func (h *Host) dropAside(id model.ID) error {
	if !h.isAside(id) {
		return nil
	}
	if err := h.disk.DropAside(id); err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.aside, id)
	return nil
}

// Damaged lists the groups whose replica was set aside and is not yet replaced.
func (h *Host) Damaged() []model.ID {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return slices.Sorted(maps.Keys(h.aside))
}

// Discard deletes this fog's replica of a group, and any that it set aside.
func (h *Host) Discard(id model.ID) error {
	h.admin.Lock()
	defer h.admin.Unlock()
	if g := h.Group(id); g != nil {
		return h.retire(g, g.erase)
	}
	return h.dropAside(id)
}

func (g *Group) erase() error {
	return errors.Join(g.host.disk.Delete(g.id), g.host.dropAside(g.id))
}

func (h *Host) serveEnsure(_ context.Context, req *proto.RaftEnsureRequest) (*proto.RaftMember, error) {
	h.admin.Lock()
	defer h.admin.Unlock()
	if g := h.Group(req.Group); g != nil {
		held, r := g.identity.Load(), g.replica.Load()
		var err error
		switch {
		case held == nil || g.ctx.Err() != nil:
			err = g.errResting()
		case held.Lineage == req.Lineage:
			g.claims.Add(1)
			return &proto.RaftMember{Member: held.Member}, nil
		case held.Epoch <= req.Epoch && r != nil && r.store.Applied().Index == 0:
			err = h.retire(g, func() error { return h.disk.Delete(g.id) })
		case held.Epoch < req.Epoch:
			err = h.retire(g, func() error { return h.setAside(g.id, errors.New("another fog has seized the group")) })
		default:
			err = model.Errorf(model.Conflict, "fog %s holds another history of group %s, and keeps it; run elfctl recover if the caller's is lost", h.cfg.Self, g.id)
		}
		if err != nil {
			return nil, err
		}
	}
	identity := store.Identity{Member: newMemberID(), Lineage: req.Lineage, Epoch: req.Epoch}
	if _, err := h.create(req.Group, identity, store.Config{}); err != nil {
		return nil, err
	}
	return &proto.RaftMember{Member: identity.Member}, nil
}
