package keeper

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/internal/proto"
)

// awaitFor bounds how long a call is held after its caller may have left.
const awaitFor = 30 * time.Second

// await answers a tail. What has been applied here is committed, so a reader that
// is waiting costs no Raft round: only a refusal has to be confirmed by one. A
// leader that is cut off loses its term, which ends the wait.
func (k *Keeper) await(ctx context.Context, req *proto.AwaitRequest) (*proto.TailPage, error) {
	t, err := k.term(req.Catalog)
	if err != nil {
		return nil, err
	}
	var page *proto.TailPage
	look := func(v *catalog.View) (err error) {
		page, err = v.Tail(&req.Place)
		return err
	}
	var idle <-chan time.Time
	for {
		changed := t.Machine.StreamChanged(req.Place.StreamID)
		if !req.Wait || t.Peek(look) != nil {
			if err := t.Read(ctx, look); err != nil {
				return nil, err
			}
		}
		if !req.Wait || page.Through > req.Place.AfterSeq {
			return page, nil
		}
		if idle == nil {
			idle = t.clock.After(awaitFor)
		}
		select {
		case <-changed:
		case <-idle:
			return page, nil
		case <-t.ctx.Done():
			return nil, k.Directory.NotLeader(req.Catalog)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
