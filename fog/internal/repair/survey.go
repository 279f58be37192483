package repair

import (
	"context"
	"slices"
	"time"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// cachedSurvey keeps the counts of a survey that was slow, for ten times as long
// as it took, so that polling the status cannot starve the repair that it watches.
type cachedSurvey struct {
	suspects                   []model.ID
	underProtected, unreadable int64
	backlog                    int64
	until                      time.Duration
}

// Survey implements keeper.Warden. It reads only the contents that are weak, or
// on an edge that is not up, is draining or has become less reliable.
func (w *Warden) Survey(ctx context.Context, without []model.ID) (*proto.Health, error) {
	health := new(proto.Health)
	var suspects []model.ID
	err := w.term.Read(ctx, func(v *catalog.View) error {
		header := v.Header()
		health.Streams, health.Blocks, health.Bytes = header.Streams, header.Blocks, header.Bytes
		for _, h := range v.Holders() {
			r, state := w.observe(h.Replica)
			health.Edges = append(health.Edges, proto.EdgeStatus{
				ID: r.Edge, Store: r.Store, Fog: r.Fog, State: state, Reliability: r.Reliability, Replicas: h.Replicas,
			})
			if state != model.StateUp || r.Reliability < h.Replica.Reliability || slices.Contains(without, r.Store) ||
				w.Directory.Roster().IsDraining(r.Store, r.Fog) {
				suspects = append(suspects, r.Store)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}

	start := w.clock.Mono()
	w.mu.Lock()
	counts := w.survey
	health.Obstacle = w.obstacle
	w.mu.Unlock()
	if len(without) > 0 || start >= counts.until || !slices.Equal(counts.suspects, suspects) {
		if counts, err = w.count(ctx, suspects, without); err != nil {
			return nil, err
		}
		if took := w.clock.Mono() - start; took > 250*time.Millisecond && len(without) == 0 {
			counts.until = start + 10*took
			w.mu.Lock()
			w.survey = counts
			w.mu.Unlock()
		}
	}
	health.UnderProtected, health.Unreadable, health.Backlog = counts.underProtected, counts.unreadable, counts.backlog
	return health, nil
}

func (w *Warden) count(ctx context.Context, suspects, without []model.ID) (cachedSurvey, error) {
	counts := cachedSurvey{suspects: suspects}
	err := w.eachPage(suspects, func(jobs []job) bool {
		for _, j := range jobs {
			usable := slices.DeleteFunc(slices.Concat(j.copies.up, j.copies.leaving), func(r model.Replica) bool { return slices.Contains(without, r.Store) })
			if !j.settings.Protects(usable) {
				counts.underProtected++
			}
			if !j.settings.Protects(j.copies.staying()) {
				counts.backlog++
			}
			if len(usable) == 0 {
				counts.unreadable++
			}
		}
		return ctx.Err() == nil
	})
	if err == nil {
		err = ctx.Err()
	}
	return counts, err
}
