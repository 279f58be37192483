package jobs

import (
	"context"
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/jrap"
	"github.com/elfstore/elfstore/internal/model"
)

// ingestRates is the latest survey of how fast edges can take in data.
type ingestRates struct {
	mu      sync.Mutex
	nodes   map[model.ID]jrap.Node
	expires time.Duration
}

// IngestRate is how many bytes a second an edge can take in and store, at its present
// load. It never waits. For as long as it is being called, it has the likeliest edges
// gauged once a heartbeat; until then, and for the rest, it goes by their tags.
func (s *Service) IngestRate(e *model.Edge) float64 {
	r := &s.ingest
	r.mu.Lock()
	node, gauged := r.nodes[e.Store]
	stale := s.now() >= r.expires
	if stale {
		r.expires = s.now() + s.Directory.Heartbeat
	}
	r.mu.Unlock()
	if stale {
		s.Mover.Later(s.survey)
	}
	if !gauged {
		node = jrap.Declared(e.Tags, "").Or(jrap.Assumed)
	}
	return 1 / node.Seconds(jrap.PlaceOnly, 1)
}

func (s *Service) survey(ctx context.Context) {
	edges := s.likeliest(jrap.PlaceOnly, "", nil)
	edges = edges[:min(len(edges), maxTargets)]
	s.gauge(ctx, edges, "")
	nodes := make(map[model.ID]jrap.Node, len(edges))
	for _, n := range edges {
		nodes[n.Store] = n.node
	}
	s.ingest.mu.Lock()
	defer s.ingest.mu.Unlock()
	s.ingest.nodes = nodes
}
