// Package admin serves operators: status, scrubs, and draining and removing
// nodes. Each answer is gathered afresh from the fogs and catalogs.
package admin

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/fog/internal/census"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/gossip"
	"github.com/elfstore/elfstore/fog/internal/registry"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Admin is one fog's operator API.
type Admin struct {
	Directory *directory.Directory
	Registry  *registry.Service
	Gossip    *gossip.Gossip
	Mover     *transfer.Mover
	// LostAfter is how long an edge may be away before it is lost.
	LostAfter time.Duration

	sightings sightings
}

// Register adds the operator's methods to a mux.
func (a *Admin) Register(mux *wire.Mux) {
	proto.Status.Handle(mux, func(ctx context.Context, _ *proto.Empty) (*proto.StatusReply, error) { return a.Status(ctx), nil })
	proto.Scrub.Handle(mux, a.scrub)
	proto.Node.Handle(mux, a.node)
}

func (a *Admin) census(ctx context.Context) *census.Census { return census.Take(ctx, a.Directory, nil) }
