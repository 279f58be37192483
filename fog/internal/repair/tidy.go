package repair

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/placement"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	// A block is quiet once quietBeats have passed without a write to it.
	quietBeats = 12
	// One commit swaps in about batchBytes or batchMerges at most, so that a huge
	// block holds up neither its writer nor the other blocks.
	batchBytes, batchMerges = 256 << 20, 256
)

// tidyAll keeps range-written blocks in few pieces, free of dead space, and on the
// edges of their home. None of it changes a block's bytes or its version.
func (w *Warden) tidyAll(ctx context.Context) {
	heartbeat := w.Directory.Heartbeat
	// due says when a block is worth another look, unless it is written first.
	due := map[catalog.Untidy]model.Stamp{}
	for host.Sleep(ctx, w.clock, min(heartbeat, 500*time.Millisecond)) {
		changed, next := w.term.Machine.Changed.Wait(), map[catalog.Untidy]model.Stamp{}
		for after, more := (catalog.Untidy{}), true; more && ctx.Err() == nil; {
			var page []catalog.Untidy
			_ = w.term.Peek(func(v *catalog.View) error {
				page = v.UntidyBlocks(after, proto.PageItems)
				return nil
			})
			more = len(page) == proto.PageItems
			times := make([]model.Stamp, len(page))
			var pool errgroup.Group
			pool.SetLimit(workers / 2)
			for i, u := range page {
				if after, times[i] = u, due[u]; times[i] <= w.term.Now() {
					pool.Go(func() error {
						times[i] = w.tidy(ctx, u)
						return nil
					})
				}
			}
			_ = pool.Wait()
			for i, u := range page[:min(len(page), 16*proto.PageItems-len(next))] {
				next[u] = times[i]
			}
		}
		if due = next; len(due) == 0 {
			select {
			case <-changed:
			case <-ctx.Done():
			}
		}
	}
}

var errHomeDown = errors.New("an edge that missed writes is still down")

// tidy takes one step, and returns when to take the next.
func (w *Warden) tidy(ctx context.Context, u catalog.Untidy) model.Stamp {
	rest := quietBeats * w.Directory.Heartbeat
	quietAt := u.Written.Add(rest)
	quiet := w.term.Now() >= quietAt
	var a *catalog.Anatomy
	err := w.term.Peek(func(v *catalog.View) error {
		a = v.Dissect(u.Stream, u.ID)
		return nil
	})
	done := &proto.Tidy{Stream: u.Stream, ID: u.ID}
	if a != nil {
		merges := planMerges(a, quiet)
		if done.Version = a.Block.Version; len(merges) == 0 {
			if !quiet {
				return quietAt
			}
			merges, err = w.catchUp(ctx, a)
		}
		if len(merges) > 0 {
			done, err = nil, w.merge(ctx, a, merges)
		}
	}
	if err == nil && done != nil {
		_, err = w.term.Propose(ctx, proto.Command{Tidy: done})
	}
	if err != nil {
		w.Directory.Log.Debug("a block cannot be tidied now", "block", u.ID, "err", err)
		return w.term.Now().Add(rest)
	}
	return 0
}

// merge rewrites some of the runs. Each site builds its copy from its own pieces.
func (w *Warden) merge(ctx context.Context, a *catalog.Anatomy, merges []proto.Merge) error {
	var sizeBytes int64
	for i := range merges {
		if sizeBytes += merges[i].Content.SizeBytes; sizeBytes >= batchBytes || i+1 == batchMerges {
			merges = merges[:i+1]
			break
		}
	}
	writes := make([]*transfer.Write, len(merges))
	ids := make([]model.ContentID, len(merges))
	pool, poolCtx := errgroup.WithContext(ctx)
	pool.SetLimit(workers / 2)
	for i := range merges {
		ids[i] = model.NewContentID(a.Seen)
		defer w.underway.begin(ids[i])()
		pool.Go(func() (err error) {
			writes[i], err = w.assemble(poolCtx, a, &merges[i], ids[i])
			return err
		})
	}
	err := pool.Wait()
	result := new(proto.Result)
	if err == nil {
		if result, err = w.term.Propose(ctx, proto.Command{Tidy: &proto.Tidy{Stream: a.Block.StreamID, ID: a.Block.ID, Version: a.Block.Version, Merges: merges}}); err != nil {
			return err
		}
		if result.Err != nil {
			err = result.Err
		}
	}
	var unwanted []*transfer.Write
	for i, m := range merges {
		if slices.Contains(result.Taken, ids[i]) {
			w.Mover.Mark(m.Content.Replicas, model.Mark{Content: ids[i], Seq: a.Block.Seq, Version: a.Block.Version, Span: a.Block.Span})
		} else if writes[i] != nil {
			unwanted = append(unwanted, writes[i])
		}
	}
	w.Mover.Abandon(w.term.ID(), unwanted...)
	return err
}

func (w *Warden) assemble(ctx context.Context, a *catalog.Anatomy, m *proto.Merge, id model.ContentID) (*transfer.Write, error) {
	b := &a.Block
	desc := model.Descriptor{
		Content: id, Catalog: w.term.ID(), Stream: b.StreamID, StreamName: b.Stream, Settings: a.Settings,
		Block: b.ID, Labels: b.Labels, Span: &b.Span, Stamp: a.Seen,
	}
	if m.Content.SizeBytes != b.SizeBytes {
		desc = desc.OfRegion(m.AtBytes)
	}
	pieces := make([]proto.Piece, len(m.Old))
	for i, e := range m.Old {
		if pieces[i].Extent = e; !e.Hole() {
			pieces[i].Replicas, pieces[i].Bad = a.Replicas[e.Content], a.Contents[e.Content].Bad
		}
	}
	write, err := w.Mover.Plan(ctx, desc, m.Content.SizeBytes, transfer.Wish{Beside: a.Replicas[catalog.MainContent(m.Old)]})
	if err != nil {
		return nil, err
	}
	content, err := write.Pull(ctx, pieces, false)
	if err == nil {
		m.Content = *content
	}
	return write, err
}

// catchUp gives the edges of a block's home the regions that went elsewhere while
// they were away. If those are most of the block, it returns the merges that
// rewrite it whole instead.
func (w *Warden) catchUp(ctx context.Context, a *catalog.Anatomy) ([]proto.Merge, error) {
	main := catalog.MainContent(a.Extents)
	home := a.Replicas[main]
	var strays []model.ContentID
	var strayBytes int64
	for id, c := range a.Contents {
		// Parts and first versions were spread on purpose.
		if c.Version > 1 && slices.ContainsFunc(home, func(r model.Replica) bool { return !slices.Contains(c.Stores, r.Store) }) {
			strays, strayBytes = append(strays, id), strayBytes+c.SizeBytes
		}
	}
	if len(strays) == 0 {
		return nil, nil
	}
	for _, r := range home {
		if _, _, up := w.Gossip.View().Edge(r.Store); !up {
			return nil, errHomeDown
		}
	}
	if sizeBytes := a.Block.SizeBytes; 2*strayBytes > sizeBytes && sizeBytes <= model.MaxBlockBytes && len(a.Extents) <= windowPieces &&
		!slices.ContainsFunc(a.Extents, proto.Extent.Hole) {
		return windows(a.Extents, sizeBytes, func(proto.Extent) bool { return true }), nil
	}
	var failure error
	for _, id := range strays {
		failure = cmp.Or(failure, w.bringHome(ctx, id, home))
	}
	return nil, failure
}

// bringHome moves a content to those edges, if they will take it and protect it.
func (w *Warden) bringHome(ctx context.Context, id model.ContentID, home []model.Replica) error {
	var j job
	var live bool
	err := w.term.Peek(func(v *catalog.View) error {
		j, live = w.load(v, id, v.Header().Now)
		return nil
	})
	if err != nil || !live {
		return err
	}
	away := func(r model.Replica) bool {
		return !slices.ContainsFunc(home, func(h model.Replica) bool { return h.Store == r.Store })
	}
	have := slices.DeleteFunc(slices.Clone(j.copies.up), away)
	add, unmet := w.Mover.Place(placement.Need{Stream: j.content.Stream, Settings: j.settings, SizeBytes: j.content.SizeBytes, Have: have, Beside: home}, nil)
	if fits := unmet == nil && len(add) > 0 && !slices.ContainsFunc(add, away); !fits {
		return nil
	}
	defer w.underway.begin(id)()
	for _, target := range add {
		if err := w.copy(ctx, &j, target); err != nil {
			return err
		}
	}
	move := proto.Move{Add: add}
	for _, r := range j.copies.all {
		if away(r) {
			move.Remove = append(move.Remove, r.Store)
		}
	}
	return w.commit(ctx, &j, move)
}
