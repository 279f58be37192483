// Package site holds the sessions of a fog's own edges. It admits them, notices
// when they fall silent, and tells the overlay and the catalogs of them.
//
// A store is attached at most once in the federation, as far as the fogs can
// hear each other. Since replicas are counted by store, a clone that slips in
// during a partition is never a second copy.
package site

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/gossip"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// maxRemembered bounds the records of edges that are no longer attached.
const maxRemembered = 1000

// Site is one fog's partition.
type Site struct {
	// Learning and Traffic are set before Run.
	Learning Learning
	Traffic  func() proto.Traffic

	directory  *directory.Directory
	gossip     *gossip.Gossip
	lowOnSpace func() bool
	wake       chan struct{}

	mu        sync.Mutex
	edges     map[model.ID]*edge
	strangers map[model.ID]time.Duration // federation to when it was last refused
}

type edge struct {
	info    model.Edge
	usage   proto.Usage
	session *wire.Session // nil once it has gone
	missed  int           // heartbeats, since the last one heard
	left    time.Duration
	// info has the learned reliability, which follows from these.
	declared float64
	outages  model.Outages
	away     int  // ticks since it left
	excused  bool // its absence is not its own fault
	// unchecked holds the catalogs that are yet to be told to check its inventory.
	unchecked map[model.ID]bool
}

// New returns a site with no edges.
func New(d *directory.Directory, g *gossip.Gossip, lowOnSpace func() bool) *Site {
	return &Site{
		directory: d, gossip: g, lowOnSpace: lowOnSpace, wake: make(chan struct{}, 1),
		edges: map[model.ID]*edge{}, strangers: map[model.ID]time.Duration{},
	}
}

// Register adds the methods that edges call, and the site's report, to a mux.
func (s *Site) Register(mux *wire.Mux) {
	proto.Attach.Handle(mux, s.attach)
	proto.Beat.Handle(mux, s.beat)
	proto.Site.Handle(mux, func(context.Context, *proto.Empty) (*proto.SiteReply, error) { return s.report(), nil })
}

// Session returns the session of an attached store, or nil.
func (s *Site) Session(store model.ID) *wire.Session {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e := s.edges[store]; e != nil {
		return e.session
	}
	return nil
}

// Stores returns the attached stores.
func (s *Site) Stores() []model.ID {
	var stores []model.ID
	for _, e := range s.attached() {
		stores = append(stores, e.info.Store)
	}
	return stores
}

// attached returns copies of the attached edges' records.
func (s *Site) attached() []edge {
	s.mu.Lock()
	defer s.mu.Unlock()
	var edges []edge
	for _, e := range s.edges {
		if e.session != nil {
			edges = append(edges, *e)
		}
	}
	return edges
}

// publish tells the overlay which edges are attached. The lock is held.
func (s *Site) publish() {
	var edges []model.Edge
	for _, e := range s.edges {
		if e.session != nil {
			edges = append(edges, e.info)
		}
	}
	slices.SortFunc(edges, func(a, b model.Edge) int { return cmp.Compare(a.Store, b.Store) })
	s.gossip.SetEdges(edges)
}

func (s *Site) beat(_ context.Context, req *proto.BeatRequest) (*proto.BeatReply, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.edges[req.Store]
	if e == nil || e.session == nil || e.info.Boot != req.Boot {
		return nil, model.Errorf(model.Unavailable, "the edge is not attached to fog %s", s.directory.Self)
	}
	e.missed = 0
	if u := req.Usage; u != nil {
		if u.Losses != e.usage.Losses {
			s.recheck(e, e.usage.Catalogs, u.Catalogs)
		}
		if e.usage = *u; e.info.FreeBytes != u.FreeBytes || !e.info.Tenancy.Equal(&u.Tenancy) {
			e.info.FreeBytes, e.info.Tenancy = max(u.FreeBytes, 0), u.Tenancy
			s.publish()
		}
	}
	return &proto.BeatReply{Outages: e.record(), Fallbacks: s.fallbacks()}, nil
}

func (s *Site) fallbacks() []string {
	r := s.directory.Roster()
	var addrs []string
	for _, buddy := range r.Topology.Buddies(s.directory.Self) {
		entry, _ := r.Fog(buddy)
		addrs = append(addrs, entry.Addr)
	}
	return addrs
}

// detach ends a session, if it is still the store's.
func (s *Site) detach(store model.ID, session *wire.Session, why string) {
	s.mu.Lock()
	if e := s.edges[store]; e != nil && e.session == session {
		e.session, e.left = nil, s.directory.Host.Clock.Mono()
		s.publish()
		if why != "" {
			s.directory.Log.Warn("edge is down", "edge", e.info.Name, "why", why)
		}
	}
	s.mu.Unlock()
	session.Close()
}

// NoteStranger records that an edge of another federation was turned away, and
// reports whether that is news.
func (s *Site) NoteStranger(federation model.ID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, known := s.strangers[federation]
	if known || len(s.strangers) < 16 {
		s.strangers[federation] = s.directory.Host.Clock.Mono()
		return !known
	}
	return false
}

func (s *Site) report() *proto.SiteReply {
	d := s.directory
	reply := &proto.SiteReply{LowOnSpace: s.lowOnSpace(), Traffic: s.Traffic()}
	s.mu.Lock()
	defer s.mu.Unlock()
	now := d.Host.Clock.Mono()
	for _, e := range s.edges {
		status := proto.EdgeStatus{
			ID: e.info.Name, Store: e.info.Store, Fog: d.Self, State: model.StateUp, Reliability: e.info.Reliability, Tags: e.info.Tags,
			CapacityBytes: e.usage.CapacityBytes, UsedBytes: e.usage.UsedBytes, FreeBytes: e.usage.FreeBytes,
			Declared: e.declared, Idle: e.session != nil && e.usage.Tenancy.Idle(),
		}
		entry := proto.SiteEdge{Status: status, Boot: e.info.Boot, Catalogs: e.usage.Catalogs}
		if e.session == nil {
			entry.Status.State, entry.Away = model.StateDown, now-e.left
		}
		reply.Edges = append(reply.Edges, entry)
	}
	for federation, when := range s.strangers {
		if now-when > max(12*d.Heartbeat, time.Minute) {
			delete(s.strangers, federation)
		} else {
			reply.Strangers = append(reply.Strangers, federation)
		}
	}
	return reply
}
