package repair

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/placement"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	// workers contents are mended at once.
	workers = 8
	// attempts edges may refuse a copy before its content waits for the next pass.
	attempts = 4
)

// A pass takes the contents with one readable copy first, then those with two,
// then the rest, and within a page the likeliest to be lost first. That orders a
// backlog of any size in constant memory.
var tiers = [...]struct{ least, most int }{{0, 1}, {2, 2}, {3, math.MaxInt}}

// job is one content as it stood at a stamp.
type job struct {
	id       model.ContentID
	content  *catalog.Content
	settings model.Settings
	copies   copies
	seen     model.Stamp
}

// tally counts what a pass did.
type tally struct{ changed, failed atomic.Int64 }

func (w *Warden) mendAll(ctx context.Context) {
	heartbeat := w.Directory.Heartbeat
	pause := heartbeat
	for ctx.Err() == nil {
		needed, chores, overlay, roster := w.needed.Wait(), w.term.Machine.Chores.Wait(), w.Gossip.Changed(), w.Directory.Changed.Wait()
		start := w.clock.Mono()
		t := w.pass(ctx)
		changed, failed := t.changed.Load(), t.failed.Load()
		if changed > 0 {
			w.Directory.Log.Info("replicas mended", "blocks", changed, "waiting", failed, "catalog", w.term.ID())
		}
		var retry <-chan time.Time
		if failed == 0 {
			pause = heartbeat
			w.setObstacle("")
		} else if retry, pause = w.clock.After(pause), min(2*pause, 8*heartbeat); changed > 0 {
			continue
		}
		// Work that cannot be done must not keep the fog busy looking at it.
		rest := 20 * time.Millisecond
		if changed == 0 {
			rest += min(4*(w.clock.Mono()-start), 8*heartbeat)
		}
		host.Sleep(ctx, w.clock, rest)
		select {
		case <-needed:
		case <-chores:
		case <-overlay:
		case <-roster:
		case <-retry:
		case <-ctx.Done():
		}
	}
}

func (w *Warden) lossCount() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.losses
}

// pass looks once at every content that may need mending. It stops early if
// another edge is lost, since that changes what is most urgent.
func (w *Warden) pass(ctx context.Context) *tally {
	var suspects []model.ID
	var rerated []model.Replica
	for _, h := range w.holders() {
		r, state := w.observe(h.Replica)
		if r.Reliability != h.Replica.Reliability || w.risen(r, false) {
			rerated = append(rerated, r)
		} else if state != model.StateLost && !w.Directory.Roster().IsDraining(r.Store, r.Fog) && !w.harbours(r.Store) {
			continue
		}
		suspects = append(suspects, r.Store)
	}
	t, losses := new(tally), w.lossCount()
	for _, tier := range tiers {
		found := false
		err := w.eachPage(suspects, func(jobs []job) bool {
			found = found || len(jobs) > 0
			jobs = slices.DeleteFunc(jobs, func(j job) bool {
				readable := len(j.copies.up) + len(j.copies.leaving)
				return readable < tier.least || readable > tier.most
			})
			slices.SortFunc(jobs, func(a, b job) int { return cmp.Compare(model.LossOf(b.copies.up), model.LossOf(a.copies.up)) })
			w.mendPage(ctx, jobs, t, losses)
			return ctx.Err() == nil && w.lossCount() == losses
		})
		if err != nil || ctx.Err() != nil || w.lossCount() != losses {
			t.failed.Add(1)
			return t
		}
		if !found {
			break
		}
	}
	if t.failed.Load() == 0 {
		for _, r := range rerated {
			w.risen(r, true)
			_, _ = w.term.Propose(ctx, proto.Command{Rerate: &r}) // else the next pass checks again
		}
	}
	return t
}

// eachPage visits the weak contents and those on the stores, each once, until
// visit returns false.
func (w *Warden) eachPage(stores []model.ID, visit func([]job) bool) error {
	for source := -1; source < len(stores); source++ {
		for after, more := (model.ContentID{}), true; more; {
			var jobs []job
			err := w.term.Peek(func(v *catalog.View) error {
				var ids []model.ContentID
				if source < 0 {
					ids = v.WeakContents(after, proto.PageItems)
				} else {
					ids = v.ContentsOn(stores[source], after, proto.PageItems)
				}
				more = len(ids) == proto.PageItems
				seen := v.Header().Now
				for _, id := range ids {
					after = id
					j, ok := w.load(v, id, seen)
					earlier := func(store model.ID) bool { return slices.Contains(stores[:source], store) }
					if ok && (source < 0 || (!j.content.Weak && !slices.ContainsFunc(j.content.Stores, earlier))) {
						jobs = append(jobs, j)
					}
				}
				return nil
			})
			if err != nil || !visit(jobs) {
				return err
			}
		}
	}
	return nil
}

// load reports false for content that is gone, or whose stream is going.
func (w *Warden) load(v *catalog.View, id model.ContentID, seen model.Stamp) (job, bool) {
	c := v.Content(id)
	if c == nil {
		return job{}, false
	}
	settings, live := v.Settings(c.Stream)
	return job{id: id, content: c, settings: settings, copies: w.sort(v, c), seen: seen}, live
}

func (w *Warden) mendPage(ctx context.Context, jobs []job, t *tally, losses int) {
	var pool errgroup.Group
	pool.SetLimit(workers)
	for _, j := range jobs {
		pool.Go(func() error {
			if ctx.Err() != nil || w.lossCount() != losses {
				return nil
			}
			// Its turn may have been long in coming.
			var live bool
			err := w.term.Peek(func(v *catalog.View) error {
				j, live = w.load(v, j.id, v.Header().Now)
				return nil
			})
			if live && err == nil {
				err = w.mend(ctx, &j, t)
			}
			if err != nil && ctx.Err() == nil {
				t.failed.Add(1)
				w.setObstacle(err.Error())
			}
			return nil
		})
	}
	_ = pool.Wait()
}

var errUnreadable = errors.New("some blocks have no copy on an edge that is up")

// mend brings one content as near to its target as it can be brought.
func (w *Warden) mend(ctx context.Context, j *job, t *tally) error {
	defer w.underway.begin(j.id)()
	added, obstacle := w.replicate(ctx, j)
	gone, weak := retire(j.settings, j.copies, added, w.Directory.Roster().IsRemoved)
	stillBad := slices.ContainsFunc(j.content.Bad, func(store model.ID) bool { return !slices.Contains(gone, store) })
	if len(added)+len(gone) == 0 && j.content.Weak == (weak || stillBad) {
		return obstacle
	}
	if err := w.commit(ctx, j, proto.Move{Add: added, Remove: gone, Weak: weak}); err != nil {
		return err
	}
	if len(added)+len(gone) > 0 {
		t.changed.Add(1)
	}
	return obstacle
}

// replicate makes the copies that the target needs, or as many as it can.
func (w *Warden) replicate(ctx context.Context, j *job) (added []model.Replica, obstacle error) {
	var refused []model.ID
	var cause error
	for range attempts {
		have := append(j.copies.staying(), added...)
		if j.settings.Protects(have) {
			return added, nil
		}
		if !j.copies.readable {
			return nil, errUnreadable
		}
		targets, unmet := w.Mover.Place(placement.Need{Stream: j.content.Stream, Settings: j.settings, SizeBytes: j.content.SizeBytes, Have: have}, refused)
		if len(targets) == 0 {
			return added, cmp.Or(cause, unmet)
		}
		for _, target := range targets {
			if err := w.copy(ctx, j, target); err != nil {
				refused, cause = append(refused, target.Store), err
			} else {
				added = append(added, target)
			}
		}
	}
	return added, cause
}

func (w *Warden) copy(ctx context.Context, j *job, target model.Replica) error {
	if err := w.throttle(ctx, j.content.SizeBytes); err != nil {
		return err
	}
	// An edge whose disk has hung still answers pings. Allow for a crawling link.
	ctx, cancel := context.WithTimeout(ctx, max(w.Directory.Patience(), time.Minute)+time.Duration(j.content.SizeBytes/4096)*time.Second)
	defer cancel()
	source := proto.Piece{Extent: proto.Extent{Content: j.id, LengthBytes: j.content.SizeBytes}, Replicas: j.copies.all, Bad: j.content.Bad}
	err := w.Mover.Copy(ctx, source, target, w.term.ID(), j.seen, &j.settings)
	if err == nil {
		w.CopiedBytes.Add(j.content.SizeBytes)
	}
	return err
}

var errOvertaken = errors.New("a block changed while it was being copied")

func (w *Warden) commit(ctx context.Context, j *job, move proto.Move) error {
	move.Content, move.Seen, move.Policy = j.id, j.seen, j.settings.Policy.Revision
	result, err := w.term.Propose(ctx, proto.Command{Moves: []proto.Move{move}})
	if err != nil {
		return err
	}
	if len(result.Taken) == 0 {
		return errOvertaken
	}
	w.Mover.Mark(move.Add, j.content.Mark(j.id))
	return nil
}

func (w *Warden) setObstacle(why string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.obstacle = why
}
