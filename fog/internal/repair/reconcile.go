package repair

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Nudge implements keeper.Warden.
func (w *Warden) Nudge(store model.ID, full bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.nudges[store] = w.nudges[store] || full
	w.nudged.Notify()
}

// abandonedAfter is how long a copy may wait for its commit. It is a courtesy to
// slow writers only: the fence is what makes the drop safe.
func (w *Warden) abandonedAfter() time.Duration {
	return max(min(w.LostAfter, 10*time.Minute), 10*w.Directory.Heartbeat, 3*time.Second)
}

func (w *Warden) reconcileAll(ctx context.Context) {
	var tasks perStore
	defer tasks.running.Wait()
	for ctx.Err() == nil {
		nudged := w.nudged.Wait()
		var retry <-chan time.Time
		w.mu.Lock()
		for store, full := range maps.All(w.nudges) {
			_, _, up := w.Gossip.View().Edge(store)
			if (up && tasks.start(store, func() { w.reconcileOne(ctx, store, full) })) || (!up && !full) || w.Directory.Roster().IsRemoved(store) {
				delete(w.nudges, store)
			} else if retry == nil {
				retry = w.clock.After(min(w.Directory.Heartbeat, 200*time.Millisecond))
			}
		}
		w.mu.Unlock()
		select {
		case <-nudged:
		case <-retry:
		case <-ctx.Done():
		}
	}
}

func (w *Warden) reconcileOne(ctx context.Context, store model.ID, full bool) {
	start := w.clock.Mono()
	var err error
	if full {
		err = w.findMissing(ctx, store)
	}
	if err == nil {
		err = w.judgeHeld(ctx, store, full)
	}
	// Resting in proportion keeps a stream of nudges from taking over the fog.
	rest := min(3*(w.clock.Mono()-start), 8*w.Directory.Heartbeat)
	if err != nil {
		rest += w.Directory.Heartbeat
	}
	if host.Sleep(ctx, w.clock, rest) && err != nil && full {
		w.Nudge(store, true)
	}
}

// findMissing asks the edge about every copy that the catalog lists on it. The
// list is read first, so each of them was synced before the edge is asked.
func (w *Warden) findMissing(ctx context.Context, store model.ID) error {
	for after := (model.ContentID{}); ; {
		var ids []model.ContentID
		var seen model.Stamp
		err := w.term.Peek(func(v *catalog.View) error {
			ids, seen = v.ContentsOn(store, after, proto.PageItems), v.Header().Now
			return nil
		})
		if err != nil || len(ids) == 0 {
			return err
		}
		after = ids[len(ids)-1]
		brief, cancel := w.brief(ctx)
		reply, err := transfer.Ask(brief, w.Mover, model.Replica{Store: store}, proto.CheckReplicas, &proto.CheckRequest{Store: store, Contents: ids})
		cancel()
		if err == nil {
			err = w.reportBad(ctx, store, reply.Bad, seen)
		}
		if err != nil {
			return err
		}
	}
}

// reportBad records that copies were bad at a stamp, unless that is known. It
// fails if one has moved since, and so must be looked at again.
func (w *Warden) reportBad(ctx context.Context, store model.ID, ids []model.ContentID, seen model.Stamp) error {
	var moves []proto.Move
	err := w.term.Peek(func(v *catalog.View) error {
		for _, id := range ids {
			if c := v.Content(id); c != nil && c.Good(store) {
				moves = append(moves, proto.Move{Content: id, Seen: seen, Bad: []model.ID{store}})
			}
		}
		return nil
	})
	if err != nil || len(moves) == 0 {
		return err
	}
	result, err := w.term.Propose(ctx, proto.Command{Moves: moves})
	if err != nil {
		return err
	}
	w.Directory.Log.Warn("an edge has damaged or missing copies", "store", store, "copies", len(moves), "catalog", w.term.ID())
	if len(result.Taken) < len(moves) {
		return errOvertaken
	}
	return nil
}

// judgeHeld goes through the copies that the edge holds for this catalog: all of
// them, or only those that are unmarked or damaged.
func (w *Warden) judgeHeld(ctx context.Context, store model.ID, all bool) error {
	req := &proto.ListReplicasRequest{Store: store, Catalog: w.term.ID(), Unsettled: !all}
	for {
		seen := w.term.Machine.Now()
		brief, cancel := w.brief(ctx)
		page, err := transfer.Ask(brief, w.Mover, model.Replica{Store: store}, proto.ListReplicas, req)
		cancel()
		if err != nil || len(page.Replicas) == 0 {
			return err
		}
		if err := w.judge(ctx, store, page.Replicas, seen); err != nil || !page.More {
			return err
		}
		req.After = page.Replicas[len(page.Replicas)-1].Content
	}
}

func (w *Warden) judge(ctx context.Context, store model.ID, held []proto.Held, seen model.Stamp) error {
	var marks []model.Mark
	var damaged, unwanted []model.ContentID
	err := w.term.Peek(func(v *catalog.View) error {
		for _, h := range held {
			if h.Mark != nil && !h.Damaged && v.Lists(store, h.Content) {
				continue
			}
			switch c := v.Content(h.Content); {
			case c != nil && slices.Contains(c.Stores, store):
				if h.Damaged {
					damaged = append(damaged, h.Content)
				} else {
					marks = append(marks, c.Mark(h.Content))
				}
			case h.Mark == nil && w.underway.has(h.Content):
			case h.Mark != nil, h.Age >= w.abandonedAfter(), c != nil && h.Stamp < c.Changed:
				unwanted = append(unwanted, h.Content)
			}
		}
		return nil
	})
	if err == nil && len(marks) > 0 {
		err = w.settle(ctx, &proto.SettleRequest{Store: store, Marks: marks})
	}
	if err == nil && len(unwanted) > 0 {
		_, err = w.term.Propose(ctx, proto.Command{Fence: &proto.Fence{Store: store, Contents: unwanted}})
	}
	if err != nil {
		return err
	}
	return w.reportBad(ctx, store, damaged, seen)
}
