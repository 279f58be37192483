package admin

import (
	"context"
	"sync"
	"time"

	"github.com/elfstore/elfstore/fog/internal/census"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// sightings holds each fog's edges as the overlay last listed them, so that the
// edges of a silent fog show as down instead of vanishing.
type sightings struct {
	mu    sync.Mutex
	byFog map[string]sighting
}

type sighting struct {
	edges []model.Edge
	gone  time.Duration // when the fog left the overlay; zero while it is there
}

// Run follows the overlay until ctx ends.
func (a *Admin) Run(ctx context.Context) {
	clock := a.Directory.Host.Clock
	for host.Sleep(ctx, clock, 10*time.Millisecond) {
		changed := a.Gossip.Changed()
		seen := map[string]sighting{}
		for _, p := range a.Gossip.View().Partitions {
			seen[p.Fog] = sighting{edges: p.Edges}
		}
		a.sightings.mu.Lock()
		for fog, last := range a.sightings.byFog {
			_, member := a.Directory.Roster().Fog(fog)
			if _, up := seen[fog]; member && !up {
				if last.gone == 0 {
					last.gone = clock.Mono()
				}
				seen[fog] = last
			}
		}
		a.sightings.byFog = seen
		a.sightings.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// ofSilentFogs returns the edges last seen at the fogs that missed the census.
func (a *Admin) ofSilentFogs(c *census.Census) []proto.EdgeStatus {
	a.sightings.mu.Lock()
	defer a.sightings.mu.Unlock()
	var edges []proto.EdgeStatus
	for fog, last := range a.sightings.byFog {
		if c.Sites[fog] != nil {
			continue
		}
		state := model.StateDown
		if last.gone != 0 && a.Directory.Host.Clock.Mono()-last.gone >= a.LostAfter {
			state = model.StateLost
		}
		for _, e := range last.edges {
			edges = append(edges, proto.EdgeStatus{ID: e.Name, Store: e.Store, Fog: fog, State: state, Reliability: e.Reliability, Tags: e.Tags})
		}
	}
	return edges
}
