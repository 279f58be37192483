package front

import (
	"cmp"
	"context"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// tail passes pages from the catalog's leader to a client. It asks for one only
// when the last has been sent, so a slow reader's backlog stays in the catalog.
func (f *Front) tail(ctx context.Context, req *proto.TailRequest, call *wire.Call) (*proto.Empty, error) {
	ctx = call.UntilHangup(ctx)
	await := proto.AwaitRequest{Place: *req}
	for head, first := uint64(0), true; first || req.Follow || await.Place.AfterSeq < head; first = false {
		var err error
		if await.Catalog, err = f.catalogOf(ctx, req.Stream); err != nil {
			return nil, err
		}
		page, err := directory.AskLeader(ctx, f.Directory, await.Catalog, proto.AwaitBlocks, &await)
		if err == nil {
			err = call.Send(page)
		}
		if err != nil {
			return nil, cmp.Or(ctx.Err(), err) // a reader that leaves is no failure of the fog
		}
		if first {
			head = page.Head
		}
		await.Place.Advance(page)
		await.Wait = true
	}
	return new(proto.Empty), nil
}
