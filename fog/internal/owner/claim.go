package owner

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// standing is what the catalog says of a block that is to be written.
type standing struct {
	catalog  model.ID
	settings model.Settings
	block    *model.Block // its Replicas are its home
	owner    model.Owner
	restored model.Stamp
}

// look also checks that the writer's lease allows it to write.
func (s *Service) look(ctx context.Context, req *proto.OpenWritesRequest) (*standing, error) {
	catalog, err := s.CatalogOf(ctx, req.Stream)
	if err != nil {
		return nil, err
	}
	prepared, err := directory.AskLeader(ctx, s.Directory, catalog, proto.Prepare, &proto.PrepareRequest{Catalog: catalog, Commit: proto.Commit{
		Stream: req.Stream, Lease: req.Lease, Changes: []proto.Change{{ID: req.ID, Mode: proto.PutUpdate, Patch: new(proto.Patch)}},
	}})
	switch {
	case err != nil:
		return nil, err
	case prepared.Done != nil:
		return nil, prepared.Done.Err
	case prepared.StreamID != req.StreamID || prepared.Existing.Seq != req.Seq:
		return nil, model.Gone(req.ID)
	}
	st := &standing{catalog: catalog, settings: prepared.Settings, block: prepared.Existing, restored: prepared.Restored}
	if st.block.Owner != nil {
		st.owner = *st.block.Owner
	}
	return st, nil
}

// open chooses the owner for a client of this fog, and asks it for a session.
func (s *Service) open(ctx context.Context, req *proto.OpenWritesRequest) (*model.Block, error) {
	if err := cmp.Or(model.ValidBlockID(req.ID), model.ValidClientName(req.Client)); err != nil {
		return nil, err
	}
	st, err := s.look(ctx, req)
	if err != nil {
		return nil, err
	}
	if fog := s.choose(req, st); fog != s.Directory.Self {
		block, err := directory.AskFog(ctx, s.Directory, fog, proto.OwnerOpen, req)
		return block, movedIfSilent(err)
	}
	return s.claim(ctx, req, st)
}

func (s *Service) choose(req *proto.OpenWritesRequest, st *standing) string {
	d, home := s.Directory, st.block.Replicas
	// A block that has no bytes yet will have its first replica at the writer's site.
	here := slices.ContainsFunc(home, func(r model.Replica) bool { return s.Site.Session(r.Store) != nil }) ||
		(len(home) == 0 && len(s.Site.Stores()) > 0)
	stay := req.Stay || s.NoMigration || (req.Join && st.owner.Writing())
	if st.owner.Fog != "" && d.Up(st.owner.Fog) && (stay || !here) {
		return st.owner.Fog
	}
	if i := slices.IndexFunc(home, func(r model.Replica) bool { return d.Up(r.Fog) }); i >= 0 && !here {
		return home[i].Fog
	}
	return d.Self
}

func (s *Service) openHere(ctx context.Context, req *proto.OpenWritesRequest) (*model.Block, error) {
	st, err := s.look(ctx, req)
	if err != nil {
		return nil, err
	}
	return s.claim(ctx, req, st)
}

// claim makes this fog the owner, with a session, once any other has ended.
func (s *Service) claim(ctx context.Context, req *proto.OpenWritesRequest, st *standing) (*model.Block, error) {
	block := name{req.Stream, req.ID}
	if st.owner.Writing() {
		if session, err := s.find(ctx, block, st.owner.Session); err == nil && session.lease == req.Lease && session.since > st.restored && session.takesWrites() {
			return st.block, nil
		}
		err := recall(ctx, s.Directory, st.catalog, st.block, true)
		if err == nil {
			st, err = s.look(ctx, req)
		}
		if err != nil {
			return nil, err
		}
		if st.owner.Writing() {
			return nil, moved("another writer has opened one")
		}
	}

	done, err := s.beginOpening(block)
	if err != nil {
		return nil, err
	}
	defer done()
	result, err := s.Directory.Propose(ctx, st.catalog, proto.Command{Op: model.NewOpID(), Own: &proto.Own{
		Stream: req.StreamID, ID: req.ID, Seq: req.Seq, Was: st.owner, Fog: s.Directory.Self, Open: true,
	}})
	if err != nil {
		return nil, err
	}
	s.start(req, st, &result.Blocks[0])
	return &result.Blocks[0], nil
}

func (s *Service) beginOpening(block name) (done func(), err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.opening[block] != nil:
		return nil, moved("another writer is opening one")
	case len(s.sessions)+len(s.opening) >= maxSessions:
		return nil, model.Errorf(model.Unavailable, "fog %s has %d blocks open for writing, which is its limit; close some", s.Directory.Self, maxSessions)
	}
	opening := make(chan struct{})
	s.opening[block] = opening
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.opening, block)
		close(opening)
	}, nil
}

// Settle returns once the provisional writes that a block's owner has acknowledged
// are committed, or are recorded as lost.
func Settle(ctx context.Context, d *directory.Directory, catalog model.ID, block *model.Block) error {
	return recall(ctx, d, catalog, block, false)
}

// recall deposes an owner only if it is down, or has lost the session. One that is
// merely slow keeps its writes, and the caller waits.
func recall(ctx context.Context, d *directory.Directory, catalog model.ID, block *model.Block, end bool) error {
	o := *block.Owner
	_, err := directory.AskFog(ctx, d, o.Fog, proto.OwnerSync, &proto.SyncFileRequest{
		Stream: block.Stream, ID: block.ID, Session: proto.WriteSession{Fog: o.Fog, Since: o.Session}, Close: end,
	})
	switch {
	case err == nil:
		return nil
	case !errors.Is(err, model.Moved) && (!errors.Is(err, model.Unreachable) || d.Up(o.Fog)):
		return model.Errorf(model.Unavailable, "fog %s has yet to commit writes to block %q (%v); try again", o.Fog, block.ID, err).Because(model.Restart)
	}
	_, err = d.Propose(ctx, catalog, proto.Command{Own: &proto.Own{Stream: block.StreamID, ID: block.ID, Seq: block.Seq, Was: o, Fog: o.Fog}})
	if errors.Is(err, model.Moved) || errors.Is(err, model.NotFound) {
		return nil // the session had ended already
	}
	return err
}
