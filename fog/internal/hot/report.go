package hot

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

const parallelCalls = 32

// Register adds the methods that show an operator the copies.
func (c *Cache) Register(mux *wire.Mux) {
	proto.SiteCache.Handle(mux, c.reportSite)
	proto.ListCache.Handle(mux, c.reportAll)
}

func keepLatest(r *proto.CacheReport) {
	slices.SortFunc(r.Copies, func(a, b proto.CacheCopy) int { return cmp.Compare(a.Unread, b.Unread) })
	r.Copies = r.Copies[:min(len(r.Copies), proto.PageItems)]
}

func (c *Cache) reportSite(context.Context, *proto.Empty) (*proto.CacheReport, error) {
	copies, _ := c.kept()
	r, now := &proto.CacheReport{Count: int64(len(copies))}, c.Directory.Host.Clock.Mono()
	for _, e := range copies {
		sizeBytes := e.source.Extent.LengthBytes
		r.SizeBytes += sizeBytes
		r.Copies = append(r.Copies, proto.CacheCopy{Stream: e.stream, ID: e.id, Edge: e.at.Edge, Fog: e.at.Fog, SizeBytes: sizeBytes, Unread: now - e.lastRead})
	}
	keepLatest(r)
	return r, nil
}

func (c *Cache) reportAll(ctx context.Context, req *proto.Empty) (*proto.CacheReport, error) {
	var (
		all   proto.CacheReport
		mu    sync.Mutex
		calls errgroup.Group
	)
	calls.SetLimit(parallelCalls)
	for _, fog := range c.Directory.Roster().Fogs {
		calls.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, c.Directory.Brief())
			defer cancel()
			site, err := proto.SiteCache.Call(ctx, c.Directory.Bulk(fog.Name), req)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				all.Unreached = append(all.Unreached, fog.Name)
				return nil //nolint:nilerr // the report says so
			}
			all.Count, all.SizeBytes, all.Copies = all.Count+site.Count, all.SizeBytes+site.SizeBytes, append(all.Copies, site.Copies...)
			keepLatest(&all)
			return nil
		})
	}
	_ = calls.Wait()
	slices.Sort(all.Unreached)
	return &all, nil
}
