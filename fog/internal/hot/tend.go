package hot

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Run makes and drops copies until ctx ends. It does one thing at a time, so a
// sweep never meets a copy that is being made.
func (c *Cache) Run(ctx context.Context) {
	clock, period := c.Directory.Host.Clock, min(2*c.Directory.Heartbeat, c.ColdAfter)
	for due := clock.After(period); ctx.Err() == nil; {
		select {
		case e := <-c.wanted:
			c.fill(ctx, e)
		case <-due:
			c.review(ctx)
			c.sweep(ctx)
			due = clock.After(period)
		case <-ctx.Done():
		}
	}
}

// kept returns the copies as they are now.
func (c *Cache) kept() (copies []entry, bytesOn map[model.ID]int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	bytesOn = map[model.ID]int64{}
	for _, e := range c.copies {
		copies = append(copies, *e)
		bytesOn[e.at.Store] += e.source.Extent.LengthBytes
	}
	return copies, bytesOn
}

func (c *Cache) describe(ctx context.Context, e *entry) (*model.Stream, error) {
	stream, _, err := directory.Ask(ctx, c.Directory, e.catalog, 0, proto.Describe, &proto.DescribeRequest{Catalog: e.catalog, Name: e.stream})
	if err == nil && stream.ID != e.pin.Stream {
		return nil, model.NotFound
	}
	return stream, err
}

// suits reports whether a copy may be on an edge beside others of so many bytes.
// Copies yield to durable data: they take at most as much as they leave free.
func (c *Cache) suits(store model.ID, stream *model.Stream, cachedBytes int64) (model.Edge, bool) {
	edge, fog, up := c.Gossip.View().Edge(store)
	policy := &stream.Settings.Policy
	return edge, up && fog == c.Directory.Self && !c.Directory.Roster().IsDraining(store, fog) && cachedBytes <= edge.FreeBytes &&
		edge.Objection(stream.ID, policy) == "" && (!policy.Compact() || edge.Tenancy.Find(stream.ID) != nil) &&
		(len(policy.Homes) == 0 || slices.Contains(policy.Homes, store))
}

func (c *Cache) fill(ctx context.Context, e *entry) {
	sizeBytes := e.source.Extent.LengthBytes
	ctx, cancel := context.WithTimeout(ctx, time.Minute+time.Duration(sizeBytes>>16)*time.Second)
	defer cancel()
	defer func() { // if it failed, the content must earn another try
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.warm, e.source.Extent.Content)
	}()
	stream, err := c.describe(ctx, e)
	if err != nil {
		return
	}
	copies, bytesOn := c.kept()
	var best *model.Edge
	for _, store := range c.Site.Stores() {
		// An idle edge is woken only if no other will do.
		edge, ok := c.suits(store, stream, bytesOn[store]+2*sizeBytes)
		if idle := edge.Tenancy.Idle(); ok && (best == nil || (!idle && best.Tenancy.Idle()) || (idle == best.Tenancy.Idle() && edge.FreeBytes > best.FreeBytes)) {
			best = &edge
		}
	}
	if best == nil || !c.makeRoom(ctx, copies, sizeBytes) {
		return
	}
	id := model.NewContentID(0)
	err = c.Mover.Rewrite(ctx, &e.source, best.Store, func(d *model.Descriptor) {
		d.Content, d.Catalog, d.Settings, d.Stamp, d.Cache = id, e.catalog, stream.Settings, 0, true
	})
	if err != nil {
		delete(c.swept, best.Store) // it may have been stored all the same
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	e.copy, e.at = id, model.Replica{Store: best.Store, Edge: best.Name, Fog: c.Directory.Self, Reliability: best.Reliability}
	c.copies[e.source.Extent.Content] = e
}

// makeRoom drops the copies read longest ago, but none that is still in use: a
// working set larger than the budget would only churn.
func (c *Cache) makeRoom(ctx context.Context, copies []entry, sizeBytes int64) bool {
	slices.SortFunc(copies, func(a, b entry) int { return cmp.Compare(a.lastRead, b.lastRead) })
	for _, e := range copies {
		sizeBytes += e.source.Extent.LengthBytes
	}
	victims := 0
	for ; sizeBytes > c.BudgetBytes || len(copies)-victims >= maxCopies; victims++ {
		if c.Directory.Host.Clock.Mono()-copies[victims].lastRead < c.ColdAfter/8 {
			return false
		}
		sizeBytes -= copies[victims].source.Extent.LengthBytes
	}
	for i := range victims {
		c.evict(ctx, &copies[i])
	}
	return true
}

func (c *Cache) evict(ctx context.Context, e *entry) {
	c.mu.Lock()
	delete(c.copies, e.source.Extent.Content)
	c.mu.Unlock()
	if c.drop(ctx, e.at.Store, e.copy) != nil {
		delete(c.swept, e.at.Store)
	}
}

func (c *Cache) drop(ctx context.Context, store model.ID, copies ...model.ContentID) error {
	req := &proto.SettleRequest{Store: store}
	for _, id := range copies {
		req.Drops = append(req.Drops, model.Drop{Content: id, Before: 1}) // no replica has so early a stamp
	}
	ctx, cancel := context.WithTimeout(ctx, c.Directory.Patience())
	defer cancel()
	_, err := transfer.Ask(ctx, c.Mover, model.Replica{Store: store}, proto.SettleReplicas, req)
	return err
}

// review drops the copies that are cold, broken, deleted or now against policy.
func (c *Cache) review(ctx context.Context) {
	now := c.Directory.Host.Clock.Mono()
	c.mu.Lock()
	maps.DeleteFunc(c.warm, func(_ model.ContentID, e *entry) bool { return now-e.lastRead >= c.ColdAfter })
	c.mu.Unlock()
	type answer struct {
		stream *model.Stream
		err    error
	}
	answers := map[model.ID]answer{}
	copies, bytesOn := c.kept()
	for _, e := range copies {
		a, asked := answers[e.pin.Stream]
		if !asked {
			a.stream, a.err = c.describe(ctx, &e)
			answers[e.pin.Stream] = a
		}
		unwanted := e.broken || now-e.lastRead >= c.ColdAfter || errors.Is(a.err, model.NotFound)
		if !unwanted && a.err == nil {
			_, ok := c.suits(e.at.Store, a.stream, bytesOn[e.at.Store])
			unwanted = !ok || c.deleted(ctx, &e, now)
		}
		if unwanted {
			bytesOn[e.at.Store] -= e.source.Extent.LengthBytes
			c.evict(ctx, &e)
		}
	}
}

// deleted asks the catalog whenever the time since the last read has doubled. A
// read is such a question itself.
func (c *Cache) deleted(ctx context.Context, e *entry, now time.Duration) bool {
	if idle := now - e.lastRead; idle < c.Directory.Heartbeat || idle < 2*(e.checked-e.lastRead) {
		return false
	}
	c.mu.Lock()
	c.copies[e.source.Extent.Content].checked = now
	c.mu.Unlock()
	located, _, err := directory.Ask(ctx, c.Directory, e.catalog, 0, proto.Locate, &proto.LocateRequest{Catalog: e.catalog, Stream: e.stream, ID: e.id, Stat: true, Committed: true})
	return errors.Is(err, model.NotFound) || (err == nil && proto.PinOf(&located.Block) != e.pin)
}

// sweep rids each edge that has attached of the copies that this fog does not know,
// such as those from before its restart.
func (c *Cache) sweep(ctx context.Context) {
	swept := map[model.ID]*wire.Session{}
	for _, store := range c.Site.Stores() {
		if session := c.Site.Session(store); session != nil && (c.swept[store] == session || c.sweepEdge(ctx, store, session) == nil) {
			swept[store] = session
		}
	}
	c.swept = swept
}

func (c *Cache) sweepEdge(ctx context.Context, store model.ID, session *wire.Session) error {
	ctx, cancel := context.WithTimeout(ctx, 2*c.Directory.Patience())
	defer cancel()
	copies, _ := c.kept()
	for req := (&proto.ListReplicasRequest{Store: store, Catalog: model.CacheCatalog}); ; {
		page, err := proto.ListReplicas.Call(ctx, session, req)
		if err != nil {
			return err
		}
		var unknown []model.ContentID
		for _, held := range page.Replicas {
			if req.After = held.Content; !slices.ContainsFunc(copies, func(e entry) bool { return e.copy == held.Content }) {
				unknown = append(unknown, held.Content)
			}
		}
		if len(unknown) > 0 {
			err = c.drop(ctx, store, unknown...)
		}
		if err != nil || !page.More {
			return err
		}
	}
}
