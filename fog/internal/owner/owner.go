// Package owner is the local-write protocol. The fog that owns a block orders the
// writes to it in a session: each is synced on one edge and acknowledged, the other
// replicas pull it in the background, and a commit makes them all one version.
//
// The catalog records the owner and its session, and takes a session's commits only
// while it is recorded. For as long as it is, the committed version may have
// invalidated regions, so the catalog's leader has the owner commit before anyone
// else reads or changes the block. A session lives only in memory, and holds no
// block data. One that ends with writes uncommitted is noted in the record, which
// is how their writer learns of it.
package owner

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/site"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// What one fog holds at most, in all its sessions.
const (
	maxSessions = 1024
	maxEdits    = 16 * sessionEdits
	// pullingBytes are being pulled at once, where a region counts as no less than
	// 1/64 of that and no more than 1/4.
	pullingBytes = 4 << 20
)

// Config is what a Service needs of its fog.
type Config struct {
	Directory *directory.Directory
	Site      *site.Site
	Mover     *transfer.Mover
	CatalogOf func(ctx context.Context, stream string) (model.ID, error)
	// Admit waits for room for an upload.
	Admit func(ctx context.Context, sizeBytes int64) (release func(), err error)
	// NoMigration keeps this fog from taking ownership from one that is up.
	NoMigration bool
}

// Service is one fog's part in the protocol.
type Service struct {
	Config
	edits, pulls *semaphore.Weighted

	mu       sync.Mutex
	sessions map[name]*session
	// opening holds the blocks for which the catalog may have granted a session
	// that is not yet in sessions.
	opening map[name]chan struct{}
}

type name struct{ stream, id string }

// New returns a service that owns nothing.
func New(cfg Config) *Service {
	return &Service{
		Config: cfg, edits: semaphore.NewWeighted(maxEdits), pulls: semaphore.NewWeighted(pullingBytes),
		sessions: map[name]*session{}, opening: map[name]chan struct{}{},
	}
}

// Register adds the protocol's methods to a mux.
func (s *Service) Register(mux *wire.Mux) {
	proto.OpenWrites.Handle(mux, s.open)
	proto.WriteFile.HandleStream(mux, s.routeWrite)
	proto.SyncFile.Handle(mux, func(ctx context.Context, req *proto.SyncFileRequest) (*proto.Synced, error) {
		if err := req.Attributes.Validate(); err != nil {
			return nil, err
		}
		synced, err := directory.AskFog(ctx, s.Directory, req.Session.Fog, proto.OwnerSync, req)
		return synced, movedIfSilent(err)
	})
	proto.OwnerOpen.Handle(mux, s.openHere)
	proto.OwnerWrite.HandleStream(mux, s.write)
	proto.OwnerSync.Handle(mux, func(ctx context.Context, req *proto.SyncFileRequest) (*proto.Synced, error) {
		session, err := s.find(ctx, name{req.Stream, req.ID}, req.Session.Since)
		if err != nil {
			return nil, err
		}
		block, err := session.sync(ctx, req.Attributes, req.Close)
		return &proto.Synced{Block: block}, err
	})
	proto.OwnerLocate.Handle(mux, func(ctx context.Context, req *proto.OwnerLocateRequest) (*proto.Located, error) {
		session, err := s.find(ctx, name{req.Request.Stream, req.Request.ID}, req.Session.Since)
		if err != nil {
			return nil, err
		}
		return session.locate(ctx, req.Request)
	})
}

// movedIfSilent sends the client to ask who the owner is, and not to another fog.
func movedIfSilent(err error) error {
	if errors.Is(err, model.Unreachable) {
		return moved("its owner does not answer: " + err.Error())
	}
	return err
}

func moved(why string) error {
	return model.Errorf(model.Unavailable, "the block's write session is over, as %s", why).Because(model.Moved)
}

// find returns a session of this fog.
func (s *Service) find(ctx context.Context, block name, since model.Stamp) (*session, error) {
	for {
		s.mu.Lock()
		session, opening := s.sessions[block], s.opening[block]
		s.mu.Unlock()
		switch {
		case session != nil && session.since == since:
			return session, nil
		case opening == nil:
			return nil, moved("fog " + s.Directory.Self + " no longer has it")
		}
		select {
		case <-opening:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (s *Service) routeWrite(ctx context.Context, req *proto.WriteFileRequest, call *wire.Call) (*proto.Empty, error) {
	if req.SizeBytes > proto.MaxFileWriteBytes || req.Truncate != (req.SizeBytes == 0) {
		return nil, model.Errorf(model.Invalid, "a write takes 1 byte to 8 MiB, and a truncation none")
	}
	if err := cmp.Or(model.ValidBlockID(req.ID), model.ValidRange(req.OffsetBytes, req.SizeBytes)); err != nil {
		return nil, err
	}
	release, err := s.Admit(ctx, req.SizeBytes)
	if err != nil {
		return nil, err
	}
	defer release()
	if req.Session.Fog == s.Directory.Self {
		return s.write(ctx, req, call)
	}
	return new(proto.Empty), movedIfSilent(s.forward(ctx, req, call.Content(req.SizeBytes)))
}

func (s *Service) forward(ctx context.Context, req *proto.WriteFileRequest, payload model.Payload) error {
	to, err := s.Directory.ConnectNamed(ctx, req.Session.Fog, s.Directory.Bulk)
	if err != nil {
		return err
	}
	req.Via = s.Directory.Self
	call, err := proto.OwnerWrite.Open(ctx, to, req)
	if err != nil {
		return err
	}
	defer call.Close()
	if err := call.WritePayload(payload); err != nil {
		return err
	}
	return call.Finish(nil)
}

func (s *Service) write(ctx context.Context, req *proto.WriteFileRequest, call *wire.Call) (*proto.Empty, error) {
	session, err := s.find(ctx, name{req.Stream, req.ID}, req.Session.Since)
	if err != nil {
		return nil, err
	}
	return new(proto.Empty), session.write(ctx, req, call.Content(req.SizeBytes))
}
