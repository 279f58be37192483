package keeper

import (
	"context"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/owner"
	"github.com/elfstore/elfstore/internal/proto"
)

// locate never names a region that a provisional write has invalidated: the owner
// commits first. A block that nobody is writing pays nothing for that.
func (k *Keeper) locate(ctx context.Context, req *proto.LocateRequest) (*proto.Located, error) {
	look := func(t *Term, v *catalog.View) (*proto.Located, error) { return v.Locate(req, t.warden.Refresh) }
	located, err := read(ctx, k, req.Catalog, look)
	if err != nil || req.Committed || req.Checkpoint != "" || k.Directory.Host.UnsafeInvalidReads || !located.Block.Owner.Writing() {
		return located, err
	}
	if err := owner.Settle(ctx, k.Directory, req.Catalog, &located.Block); err != nil {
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
		if err := owner.Settle(ctx, t.keeper.Directory, t.ID(), &result.Unsettled[i]); err != nil {
			return nil, err
		}
	}
	c.Commit = new(*c.Commit)
	c.Commit.Settled = true
	return t.Propose(ctx, c)
}
