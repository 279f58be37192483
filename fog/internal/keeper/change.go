package keeper

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/proto"
)

// lookEvery is the least pause between looks at a stream that is busy with blocks
// that do not match.
const lookEvery = 100 * time.Millisecond

// awaitChange answers a watched job. It compares fingerprints, and so sees updates
// and deletes, and misses nothing that happened between calls or leaders.
func (k *Keeper) awaitChange(ctx context.Context, req *proto.AwaitChangeRequest) (*proto.Changed, error) {
	t, err := k.term(req.Catalog)
	if err != nil {
		return nil, err
	}
	for idle := t.clock.After(awaitFor); ; {
		changed, start := t.Machine.StreamChanged(req.StreamID), t.clock.Mono()
		var now proto.Fingerprint
		for page := new(proto.Matches); ; {
			page, err = read(ctx, k, req.Catalog, func(_ *Term, v *catalog.View) (*proto.Matches, error) {
				return v.FindBlocks(&req.Query, page.Next, proto.PageItems)
			})
			if err != nil {
				return nil, err
			}
			for i := range page.Blocks {
				now.Add(&page.Blocks[i])
			}
			if len(page.Next) == 0 {
				break
			}
		}
		if now != req.Seen {
			return &proto.Changed{Changed: true}, nil
		}
		host.Sleep(ctx, t.clock, max(lookEvery, t.clock.Mono()-start))
		select {
		case <-changed:
		case <-idle:
			return new(proto.Changed), nil
		case <-t.ctx.Done():
			return nil, k.Directory.NotLeader(req.Catalog)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
