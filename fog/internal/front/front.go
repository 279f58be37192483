// Package front serves clients. Any fog takes any request: it checks the input,
// finds the stream's catalog, moves the bytes, and lets the catalog decide.
//
// Nothing here is authoritative. A stale cache costs a retry, except where the
// client has asked for a cached or any-version answer.
package front

import (
	"context"
	"crypto/sha256"

	"golang.org/x/sync/singleflight"

	"github.com/elfstore/elfstore/fog/internal/consensus"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/gossip"
	"github.com/elfstore/elfstore/fog/internal/hot"
	"github.com/elfstore/elfstore/fog/internal/registry"
	"github.com/elfstore/elfstore/fog/internal/site"
	"github.com/elfstore/elfstore/fog/internal/steward"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Config is what a Front needs of its fog.
type Config struct {
	Directory *directory.Directory
	Registry  *registry.Service
	Groups    *consensus.Host
	Gossip    *gossip.Gossip
	Site      *site.Site
	Mover     *transfer.Mover
	Filters   *FilterCounts
	Steward   *steward.Steward
	Hot       *hot.Cache
}

// Front is one fog's client API.
type Front struct {
	Config
	// Reads have their own budget, so that writers behind a slow disk do not stop them.
	writes, reads *budget
	bindings      cache[model.ID]
	targets       cache[target]
	streams       cache[described]
	describing    singleflight.Group
	turns         turns
}

// New returns a front with empty caches.
func New(cfg Config) *Front {
	return &Front{Config: cfg, writes: newBudget(cfg.Directory.Patience()), reads: newBudget(cfg.Directory.Patience())}
}

// Register adds the client's methods to a mux.
func (f *Front) Register(mux *wire.Mux) {
	proto.CreateStream.Handle(mux, f.createStream)
	proto.GetStream.Handle(mux, f.getStream)
	proto.UpdateStream.Handle(mux, f.updateStream)
	proto.DropStream.Handle(mux, f.dropStream)
	proto.FindStreams.Handle(mux, f.findStreams)
	proto.Lease.Handle(mux, f.lease)
	proto.Audit.Handle(mux, f.audit)
	proto.Put.HandleStream(mux, f.put)
	proto.Get.HandleStream(mux, f.get)
	proto.Tail.HandleStream(mux, f.tail)
	proto.Stat.Handle(mux, f.stat)
	proto.Delete.Handle(mux, f.delete)
	proto.List.Handle(mux, f.list)
	proto.Edit.Handle(mux, f.edit)
	proto.Find.Handle(mux, f.findBlocks)
	proto.ChangeCheckpoint.Handle(mux, f.changeCheckpoint)
	proto.ListCheckpoints.Handle(mux, f.listCheckpoints)
}

// change runs a client's command on the catalog of a stream.
func (f *Front) change(ctx context.Context, stream string, c proto.Command) (*proto.Result, error) {
	catalog, err := f.catalogOf(ctx, stream)
	if err != nil {
		return nil, err
	}
	defer f.streams.forget(stream)
	c.Op = bind(c.Op, stream)
	return f.Directory.Propose(ctx, catalog, c)
}

// bind ties a client's operation id to its stream. Streams share a catalog's memory
// of operations, and a writer of one must not be able to use up another's ids.
func bind(op model.OpID, stream string) model.OpID {
	if op.IsZero() {
		return model.NewOpID()
	}
	sum := sha256.Sum256(append(op[:], stream...))
	return model.OpID(sum[:])
}

var errReusedOp = model.Errorf(model.Invalid, "that operation id was already used for another change; use a new one for each")
