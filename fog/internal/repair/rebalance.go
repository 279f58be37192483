package repair

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	// movesPerRound keeps rebalancing slow beside repair and writes.
	movesPerRound = 16
	// fewReplicas on an edge are not worth evening out.
	fewReplicas = 16
)

// load is one edge's share of this catalog.
type load struct {
	replica              model.Replica
	replicas             int64
	heldBytes, roomBytes int64 // room is what it holds for this catalog, plus what is free
}

func (l *load) fill() float64 { return float64(l.heldBytes) / float64(max(l.roomBytes, 1)) }

// rebalance moves copies from the fullest edges to those, such as new ones, that
// hold under half their share. It leaves an edge alone until it has stayed up for
// as long as it would take to be lost.
func (w *Warden) rebalance(ctx context.Context) {
	cursors := map[model.ID]model.ContentID{}
	pause := 4 * w.Directory.Heartbeat
	for host.Sleep(ctx, w.clock, pause) {
		start := w.clock.Mono()
		if w.rebalanceOnce(ctx, cursors) {
			pause = w.Directory.Heartbeat + 4*(w.clock.Mono()-start)
		} else {
			pause = min(max(2*pause, 4*w.Directory.Heartbeat), max(w.LostAfter, 4*w.Directory.Heartbeat))
		}
	}
}

func (w *Warden) rebalanceOnce(ctx context.Context, cursors map[model.ID]model.ContentID) (moved bool) {
	loads, mean := w.loads()
	var takers []*load
	for _, l := range loads {
		if l.fill() < mean/2 && len(takers) < movesPerRound {
			takers = append(takers, l)
		}
	}
	moves := 0
	for i := len(loads) - 1; i >= 0 && i >= len(loads)-movesPerRound && len(takers) > 0 && moves < movesPerRound; i-- {
		giver := loads[i]
		if giver.replicas < fewReplicas {
			continue
		}
		store := giver.replica.Store
		var jobs []job
		_ = w.term.Peek(func(v *catalog.View) error {
			ids := v.ContentsOn(store, cursors[store], 4*movesPerRound)
			delete(cursors, store)
			for _, id := range ids {
				cursors[store] = id
				if j, ok := w.load(v, id, v.Header().Now); ok {
					jobs = append(jobs, j)
				}
			}
			return nil
		})
		for _, j := range jobs {
			if giver.fill() > mean && moves < movesPerRound && w.shift(ctx, &j, giver, takers, mean) {
				moves++
			}
		}
	}
	return moves > 0
}

// loads returns the settled edges, emptiest first, and their mean fill. It returns
// none while an edge that holds replicas is not up.
func (w *Warden) loads() (loads []*load, mean float64) {
	holders := map[model.ID]catalog.Holder{}
	for _, h := range w.holders() {
		if _, state := w.observe(h.Replica); state != model.StateUp {
			return nil, 0
		}
		holders[h.Replica.Store] = h
	}
	if len(holders) == 0 {
		return nil, 0
	}
	var total load
	for _, p := range w.Gossip.View().Partitions {
		for _, e := range p.Edges {
			r, _ := w.observe(model.Replica{Store: e.Store})
			if w.upFor(e.Store) < w.LostAfter || w.Directory.Roster().IsDraining(e.Store, p.Fog) {
				continue
			}
			h := holders[e.Store]
			loads = append(loads, &load{replica: r, replicas: h.Replicas, heldBytes: h.Bytes, roomBytes: h.Bytes + e.FreeBytes})
			total.heldBytes += h.Bytes
			total.roomBytes += h.Bytes + e.FreeBytes
		}
	}
	slices.SortFunc(loads, func(a, b *load) int { return cmp.Compare(a.fill(), b.fill()) })
	return loads, total.fill()
}

func (w *Warden) upFor(store model.ID) time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	if e := w.edges[store]; e != nil && e.state == model.StateUp {
		return w.clock.Mono() - e.since
	}
	return -1
}

// shift moves the giver's copy to a taker, if the block stays as well protected
// and as widely spread.
func (w *Warden) shift(ctx context.Context, j *job, giver *load, takers []*load, mean float64) bool {
	have, sizeBytes := j.copies.up, j.content.SizeBytes
	at := slices.IndexFunc(have, func(r model.Replica) bool { return r.Store == giver.replica.Store })
	// The first copy is the writer's, and stays near it while there is room.
	if len(have) != len(j.copies.all) || at < 0 || sizeBytes == 0 || (at == 0 && len(have) > 1 && giver.fill() < 0.8) {
		return false
	}
	for _, taker := range takers {
		after := slices.Clone(have)
		after[at] = taker.replica
		fuller := load{heldBytes: taker.heldBytes + sizeBytes, roomBytes: taker.roomBytes}
		if holds(have, taker.replica.Store) || fuller.fill() > mean || !j.settings.Protects(after) || spread(after) < spread(have) ||
			!w.mayShift(j, giver.replica, taker.replica) {
			continue
		}
		if w.copy(ctx, j, taker.replica) != nil ||
			w.commit(ctx, j, proto.Move{Add: []model.Replica{taker.replica}, Remove: []model.ID{giver.replica.Store}}) != nil {
			return false
		}
		giver.heldBytes -= sizeBytes
		taker.heldBytes += sizeBytes
		return true
	}
	return false
}

// spread counts the partitions that the replicas are in.
func spread(replicas []model.Replica) int {
	fogs := map[string]bool{}
	for _, r := range replicas {
		fogs[r.Fog] = true
	}
	return len(fogs)
}
