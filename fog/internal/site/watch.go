package site

import (
	"context"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Run watches the edges until ctx ends, and then lets them go.
func (s *Site) Run(ctx context.Context) {
	var loops sync.WaitGroup
	loops.Go(func() {
		// Ticks are counted, not time, so a fog that was paused blames no edge.
		for host.Sleep(ctx, s.directory.Host.Clock, s.tick()) {
			s.learn()
			s.expire()
		}
		for _, e := range s.attached() {
			s.detach(e.info.Store, e.session, "")
		}
	})
	for ctx.Err() == nil {
		s.evict(ctx)
		s.nudge(ctx)
		select {
		case <-s.wake:
		case <-s.directory.Changed.Wait():
		case <-s.directory.Host.Clock.After(2 * s.directory.Heartbeat):
		case <-ctx.Done():
		}
	}
	loops.Wait()
}

func (s *Site) expire() {
	r, view := s.directory.Roster(), s.gossip.View()
	var silent []edge
	s.mu.Lock()
	for store, e := range s.edges {
		if e.session != nil {
			if e.missed++; e.missed > model.MissedBeats {
				silent = append(silent, *e)
			}
			continue
		}
		// An edge that has turned up again, even wiped, is another record's concern.
		_, _, replaced := view.EdgeNamed(e.info.Name)
		if r.IsRemoved(store) || len(s.edges) > maxRemembered || (replaced && s.directory.Host.Clock.Mono()-e.left > s.directory.Heartbeat) {
			delete(s.edges, store)
		}
	}
	s.mu.Unlock()
	for _, e := range silent {
		s.detach(e.info.Store, e.session, "it missed three heartbeats")
	}
}

// evict ends the sessions of removed edges, and of clones that attached while
// their twins' fogs could not be heard. Each learns why when it dials again.
func (s *Site) evict(ctx context.Context) {
	for _, e := range s.attached() {
		if s.directory.Roster().IsRemoved(e.info.Store) {
			s.detach(e.info.Store, e.session, "it was removed")
		} else if s.outranked(ctx, &e.info) {
			s.detach(e.info.Store, e.session, "it is a clone")
		}
	}
}

// recheck queues a check of the edge's inventory by those catalogs. The lock is held.
func (s *Site) recheck(e *edge, lists ...[]model.ID) {
	if e.unchecked == nil {
		e.unchecked = map[model.ID]bool{}
	}
	for _, id := range slices.Concat(lists...) {
		e.unchecked[id] = true
	}
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// nudge tells each catalog which edges here need its attention.
func (s *Site) nudge(ctx context.Context) {
	d := s.directory
	r := d.Roster()
	nudges := map[model.ID][]proto.NudgeRequest{}
	add := func(id, store model.ID, full bool) {
		if id = r.Current(id); len(r.Hosts(id)) > 0 {
			nudges[id] = append(nudges[id], proto.NudgeRequest{Catalog: id, Store: store, Full: full})
		}
	}
	s.mu.Lock()
	for store, e := range s.edges {
		if e.session == nil {
			continue
		}
		for _, id := range e.usage.Unsettled {
			add(id, store, false)
		}
		for id := range maps.Keys(e.unchecked) {
			add(id, store, true)
		}
		clear(e.unchecked)
	}
	s.mu.Unlock()

	var calls errgroup.Group
	calls.SetLimit(8)
	for id, requests := range nudges {
		calls.Go(func() error {
			var err error
			for _, req := range requests {
				if err == nil {
					_, _, err = directory.Ask(ctx, d, id, d.Brief(), proto.Nudge, &req)
				}
				if err != nil && req.Full {
					s.retry(req)
				}
			}
			return nil
		})
	}
	_ = calls.Wait()
}

func (s *Site) retry(req proto.NudgeRequest) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e := s.edges[req.Store]; e != nil {
		e.unchecked[req.Catalog] = true
	}
}
