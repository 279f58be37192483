package admin

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/fog/internal/census"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func (a *Admin) scrub(ctx context.Context, req *proto.ScrubRequest) (*proto.ScrubReply, error) {
	c := a.census(ctx)
	reply := new(proto.ScrubReply)
	for _, e := range a.edges(c) {
		if e.State != model.StateUp {
			reply.Unreached = append(reply.Unreached, e.ID)
		}
	}
	if !req.Wait {
		a.Mover.Later(func(ctx context.Context) { a.scrubEdges(ctx, c, new(proto.ScrubReply)) })
		return reply, nil
	}
	if faulty := a.scrubEdges(ctx, c, reply); len(faulty) > 0 {
		reply.Repaired = max(reply.Corrupt-a.awaitRepair(ctx, faulty), 0)
	}
	slices.Sort(reply.Unreached)
	return reply, ctx.Err()
}

// scrubEdges scrubs every attached edge at once, and returns those with damage.
func (a *Admin) scrubEdges(ctx context.Context, c *census.Census, total *proto.ScrubReply) (faulty []proto.SiteEdge) {
	var mu sync.Mutex
	var calls sync.WaitGroup
	for _, e := range c.Attached() {
		calls.Go(func() {
			reply, err := transfer.Ask(ctx, a.Mover, census.ReplicaOn(e.Status), proto.ScrubReplicas, &proto.ScrubReplicasRequest{Store: e.Status.Store})
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				total.Unreached = append(total.Unreached, e.Status.ID)
				return
			}
			total.Checked += reply.Checked
			if total.Corrupt += reply.Corrupt; reply.Corrupt > 0 {
				faulty = append(faulty, e)
			}
		})
	}
	calls.Wait()
	return faulty
}

// awaitRepair waits while the number of damaged copies falls, and returns what
// is left of it. A damaged copy goes only once it has been replaced.
func (a *Admin) awaitRepair(ctx context.Context, edges []proto.SiteEdge) int64 {
	d := a.Directory
	least, progressed := int64(-1), d.Host.Clock.Mono()
	for {
		var damaged int64
		var err error
		for _, e := range edges {
			for _, catalog := range e.Catalogs {
				if err == nil {
					err = a.countDamaged(ctx, e.Status, catalog, &damaged)
				}
			}
		}
		if err == nil && (least < 0 || damaged < least) {
			least, progressed = damaged, d.Host.Clock.Mono()
		}
		if least == 0 || d.Host.Clock.Mono()-progressed > 2*d.Patience() || !host.Sleep(ctx, d.Host.Clock, 100*time.Millisecond) {
			if least < 0 {
				return 1 << 62
			}
			return least
		}
	}
}

func (a *Admin) countDamaged(ctx context.Context, e proto.EdgeStatus, catalog model.ID, count *int64) error {
	req := &proto.ListReplicasRequest{Store: e.Store, Catalog: catalog, Unsettled: true}
	for {
		page, err := transfer.Ask(ctx, a.Mover, census.ReplicaOn(e), proto.ListReplicas, req)
		if err != nil {
			return err
		}
		for _, held := range page.Replicas {
			if req.After = held.Content; held.Damaged {
				*count++
			}
		}
		if !page.More {
			return nil
		}
	}
}
