package keeper

import (
	"context"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/owner"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// maxSettling calls wait for owners at once, so that the readers of a stuck block
// leave room on the connections that commits and lock renewals need too.
const maxSettling = 64

func (k *Keeper) settle(ctx context.Context, catalog model.ID, block *model.Block) error {
	defer k.settling.Add(-1)
	if k.settling.Add(1) > maxSettling {
		return model.Errorf(model.Unavailable, "many calls are waiting for writes to be committed; try again").Because(model.Restart)
	}
	ctx, cancel := context.WithTimeout(ctx, 2*k.Directory.Patience())
	defer cancel()
	return owner.Settle(ctx, k.Directory, catalog, block)
}

// locate never names a region that a provisional write has invalidated: the owner
// commits first. A block that nobody is writing pays nothing for that.
func (k *Keeper) locate(ctx context.Context, req *proto.LocateRequest) (*proto.Located, error) {
	look := func(t *Term, v *catalog.View) (*proto.Located, error) { return v.Locate(req, t.warden.Refresh) }
	located, err := read(ctx, k, req.Catalog, look)
	if err != nil || req.Committed || req.Checkpoint != "" || k.Directory.Host.UnsafeInvalidReads || !located.Block.Owner.Writing() {
		return located, err
	}
	if err := k.settle(ctx, req.Catalog, &located.Block); err != nil {
		return nil, err
	}
	return read(ctx, k, req.Catalog, look)
}

// proposeSettled orders a commit after the provisional writes to its blocks.
func (t *Term) proposeSettled(ctx context.Context, c proto.Command) (*proto.Result, error) {
	result, err := t.Propose(ctx, c)
	if err != nil || len(result.Unsettled) == 0 {
		return result, err
	}
	for i := range result.Unsettled {
		if err := t.keeper.settle(ctx, t.ID(), &result.Unsettled[i]); err != nil {
			return nil, err
		}
	}
	c.Commit = new(*c.Commit)
	c.Commit.Settled = true
	return t.Propose(ctx, c)
}
