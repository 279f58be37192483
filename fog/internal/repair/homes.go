package repair

import (
	"context"
	"slices"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// pack moves streams to the homes that the optimiser has given them. A home is a
// wish: while one is down, full or forbidden, the copies stay where they are.
func (w *Warden) pack(ctx context.Context) {
	for pause := w.Directory.Heartbeat; host.Sleep(ctx, w.clock, pause); {
		start, governed := w.clock.Mono(), w.governed.Load()
		strays := map[model.ID]bool{}
		for stream, places := range w.lodgings() {
			for _, l := range places {
				if governed != nil && !l.claim.Empty {
					settings := (*governed)[stream]
					strays[l.Store] = strays[l.Store] || (w.homes(stream, &settings) != nil && !slices.Contains(settings.Policy.Homes, l.Store))
				}
			}
		}
		moved := false
		for store, stray := range strays {
			moved = (stray && w.sendHome(ctx, store)) || moved
		}
		if pause = w.Directory.Heartbeat; !moved {
			pause += 8 * (w.clock.Mono() - start)
		}
	}
}

// homes returns a stream's homes, or nil unless those that are usable protect it.
func (w *Warden) homes(stream model.ID, settings *model.Settings) (homes []model.Replica) {
	for _, store := range settings.Policy.Homes {
		edge, fog, up := w.Gossip.View().Edge(store)
		if up && edge.Objection(stream, &settings.Policy) == "" && !w.Directory.Roster().IsDraining(store, fog) {
			homes = append(homes, model.Replica{Store: store, Edge: edge.Name, Fog: fog, Reliability: edge.Reliability})
		}
	}
	if !settings.Protects(homes) {
		return nil
	}
	return homes
}

// sendHome moves the copies on a store whose streams have homes elsewhere.
func (w *Warden) sendHome(ctx context.Context, store model.ID) (moved bool) {
	stuck := map[model.ID]bool{}
	for after, more := (model.ContentID{}), true; more && ctx.Err() == nil; {
		var jobs []job
		more = false
		_ = w.term.Peek(func(v *catalog.View) error {
			for _, after = range v.ContentsOn(store, after, 8*workers) {
				if j, ok := w.load(v, after, v.Header().Now); ok && !slices.Contains(j.settings.Policy.Homes, store) {
					jobs = append(jobs, j)
				}
				more = true
			}
			return nil
		})
		for _, j := range jobs {
			stream := j.content.Stream
			if homes := w.homes(stream, &j.settings); homes != nil && !stuck[stream] && len(j.copies.up) == len(j.copies.all) {
				stuck[stream] = w.rehouse(ctx, &j, homes) != nil
				moved = moved || !stuck[stream]
			}
		}
	}
	return moved
}

func (w *Warden) rehouse(ctx context.Context, j *job, homes []model.Replica) error {
	defer w.underway.begin(j.id)()
	var move proto.Move
	for _, home := range homes {
		if !holds(j.copies.up, home.Store) {
			if err := w.copy(ctx, j, home); err != nil {
				return err
			}
			move.Add = append(move.Add, home)
		}
	}
	for _, r := range j.copies.up {
		if !holds(homes, r.Store) {
			move.Remove = append(move.Remove, r.Store)
		}
	}
	return w.commit(ctx, j, move)
}

// mayShift reports whether rebalancing may move a copy between two edges: only for
// a stream that spreads, and to an edge that suits it at least as well.
func (w *Warden) mayShift(j *job, from, to model.Replica) bool {
	policy, view := &j.settings.Policy, w.Gossip.View()
	giver, _, _ := view.Edge(from.Store)
	taker, _, up := view.Edge(to.Store)
	loses := func(c model.Condition) bool { return c.Matches(giver.Tags) && !c.Matches(taker.Tags) }
	return up && !policy.Compact() && taker.Objection(j.content.Stream, policy) == "" &&
		!slices.ContainsFunc(policy.Prefer, loses) && (from.Fog == to.Fog || !slices.Contains(policy.Sites, from.Fog))
}
