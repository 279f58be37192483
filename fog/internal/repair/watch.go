package repair

import (
	"cmp"
	"context"
	"time"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
)

// auditEvery is how often an edge's whole inventory is checked without a reason.
const auditEvery = 24 * time.Hour

// watched is what one term has seen of an edge. Absence counts from when this
// leader noticed it, so a fog that was itself away declares nothing lost at once.
type watched struct {
	state    string
	since    time.Duration // of being up, or of not being up
	boot     model.ID
	auditDue time.Duration
	// rated is its reliability when its copies were last checked, or its lowest since.
	rated float64
}

// observe notes an edge's present state, and returns it with the replica brought
// up to date.
func (w *Warden) observe(r model.Replica) (model.Replica, string) {
	view := w.Gossip.View()
	edge, fog, up := view.Edge(r.Store)
	removed := w.Directory.Roster().IsRemoved(r.Store)
	if up = up && !removed; up {
		r.Edge, r.Fog, r.Reliability = edge.Name, fog, edge.Reliability
	}
	// An edge that is back under another store was wiped: there is nothing to wait for.
	successor, _, named := view.EdgeNamed(r.Edge)
	wiped := named && successor.Store != r.Store
	now := w.clock.Mono()

	w.mu.Lock()
	defer w.mu.Unlock()
	e := w.edges[r.Store]
	if e == nil {
		e = &watched{state: model.StateDown, since: now, auditDue: now + 120*w.Directory.Heartbeat}
		w.edges[r.Store] = e
	}
	switch {
	case up:
		if e.state != model.StateUp {
			e.state, e.since = model.StateUp, now
		}
		if (e.boot != 0 && e.boot != edge.Boot) || now >= e.auditDue {
			e.auditDue, w.nudges[r.Store] = now+auditEvery, true
			w.nudged.Notify()
		}
		e.boot, e.rated = edge.Boot, min(cmp.Or(e.rated, 1), edge.Reliability)
	case e.state == model.StateUp:
		e.state, e.since = model.StateDown, now
	case e.state == model.StateDown && (removed || wiped || now-e.since >= w.LostAfter):
		e.state = model.StateLost
		w.losses++
		w.needed.Notify()
		w.Directory.Log.Warn("edge is lost; its copies will be replaced", "edge", r.Edge, "catalog", w.term.ID())
	}
	return r, e.state
}

// risen reports whether an edge has become more reliable, so that copies may be
// surplus. With checked, it notes that they have been looked at.
func (w *Warden) risen(r model.Replica, checked bool) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	e := w.edges[r.Store]
	if checked {
		e.rated = r.Reliability
	}
	return e.state == model.StateUp && r.Reliability > e.rated
}

// Refresh implements keeper.Warden.
func (w *Warden) Refresh(r model.Replica) (model.Replica, bool) {
	r, state := w.observe(r)
	return r, state != model.StateLost
}

// watch keeps the states current even when nobody asks.
func (w *Warden) watch(ctx context.Context) {
	for {
		changed := w.Gossip.Changed()
		for _, h := range w.holders() {
			w.observe(h.Replica)
		}
		select {
		case <-changed:
			host.Sleep(ctx, w.clock, 20*time.Millisecond)
		case <-w.clock.After(min(w.Directory.Heartbeat, max(w.LostAfter/4, 20*time.Millisecond))):
		case <-ctx.Done():
			return
		}
	}
}

// copies sorts one content's replicas by what can be expected of them.
type copies struct {
	all []model.Replica // as listed, up to date
	// up and down are the good copies that are staying. Down ones count toward the
	// target while their edges may only be rebooting.
	up, down []model.Replica
	leaving  []model.Replica // good, on edges that are up but draining, or against the policy
	void     []model.Replica // bad, or on lost edges
	readable bool            // some copy, if only a damaged one, is on an edge that is up
}

func (w *Warden) sort(v *catalog.View, c *catalog.Content) copies {
	var s copies
	roster := w.Directory.Roster()
	settings, _ := v.Settings(c.Stream)
	for _, listed := range v.Replicas(c) {
		r, state := w.observe(listed)
		s.all = append(s.all, r)
		s.readable = s.readable || state == model.StateUp
		draining := roster.IsDraining(r.Store, r.Fog)
		switch {
		case state == model.StateLost || !c.Good(r.Store) || (draining && state == model.StateDown):
			s.void = append(s.void, r)
		case draining || w.misplaced(r.Store, c.Stream, &settings.Policy):
			s.leaving = append(s.leaving, r)
		case state == model.StateUp:
			s.up = append(s.up, r)
		default:
			s.down = append(s.down, r)
		}
	}
	return s
}

// staying returns the copies that count, in their listed order.
func (s *copies) staying() []model.Replica {
	var counted []model.Replica
	for _, r := range s.all {
		if holds(s.up, r.Store) || holds(s.down, r.Store) {
			counted = append(counted, r)
		}
	}
	return counted
}

func holds(replicas []model.Replica, store model.ID) bool {
	for _, r := range replicas {
		if r.Store == store {
			return true
		}
	}
	return false
}
