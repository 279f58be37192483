package beat

import (
	"time"

	"github.com/elfstore/elfstore/internal/filter"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// What one peer may make this fog hold, far above the designed scale.
const (
	maxSites    = 1 << 13
	maxEdges    = 1 << 16 // at one site
	maxCatalogs = 1 << 10
	maxCovers   = 1 << 16
)

type liveness uint8

const (
	unheard liveness = iota
	up
	down
)

// peer is a watched fog, and what its beats add up to.
type peer struct {
	relay       bool
	state       liveness
	silentTicks int

	// A beat may have waited in any queue, so it is dated by the sender's clock.
	// offset is the least that this fog's clock can be ahead of that one.
	opening      bool // the next beat is the first of a watch
	openedAt     time.Duration
	sent, offset time.Duration
	asOf         time.Duration // of the last beat, by this fog's clock

	roster   uint64
	sites    map[string]*site // nil for a fog that it finds down
	catalogs map[model.ID]*report
	merge    *filter.Set
	covers   map[model.ID]uint64 // terms
}

// report is a catalog's filters as its leader gave them.
type report struct {
	term    uint64
	filters *filter.Set
	merged  filter.Cursor
}

// site returns the peer's own site, or nil unless it is up.
func (p *peer) site(fog string) *site {
	if p.state != up {
		return nil
	}
	return p.sites[fog]
}

// Receipt says what a beat calls for.
type Receipt struct {
	// NewerRoster is the sender's roster version, if above this fog's.
	NewerRoster uint64
	// News means that watchers or watches may be affected.
	News bool
	// Late means that the beat seems old, and Sync may show that it is not.
	Late bool
}

// Opened notes that a new watch is about to be requested. What the last one
// reported stands until the first beat.
func (n *Node) Opened(fog string, now time.Duration) {
	if p := n.peers[fog]; p != nil {
		p.opening, p.openedAt = true, now
	}
}

// Heard notes a sign of life short of a whole beat.
func (n *Node) Heard(fog string) {
	if p := n.peers[fog]; p != nil {
		p.silentTicks = 0
	}
}

// Lost marks a fog down without waiting for missed beats.
func (n *Node) Lost(fog string) {
	if p := n.peers[fog]; p != nil {
		p.state = down
		n.forget(p)
		n.settle(fog)
	}
}

// Sync takes a reading of a fog's clock that was asked for at the given time.
func (n *Node) Sync(fog string, askedAt time.Duration, millis int64) {
	if p := n.peers[fog]; p != nil && !p.opening {
		p.offset = max(p.offset, askedAt-time.Duration(millis+1)*time.Millisecond)
		p.asOf = max(p.asOf, min(p.sent+p.offset, askedAt))
	}
}

// Receive applies the next beat of a watch. After an error the fog is down, and
// the watch must be opened anew.
func (n *Node) Receive(fog string, now time.Duration, b *proto.FogBeat) (Receipt, error) {
	p := n.peers[fog]
	if p == nil || (p.sites == nil && !p.opening) {
		return Receipt{}, model.Errorf(model.Unavailable, "no watch on fog %s is open", fog)
	}
	gap, revived := time.Duration(b.GapMillis)*time.Millisecond, p.state != up
	if p.opening {
		n.forget(p)
		p.sites, p.catalogs, p.covers = map[string]*site{}, map[model.ID]*report{}, map[model.ID]uint64{}
		p.opening, p.sent, p.offset = false, 0, p.openedAt-gap
	}
	if err := n.apply(p, b); err != nil {
		n.Lost(fog)
		return Receipt{}, err
	}
	p.sent += gap
	p.offset = min(p.offset, now-p.sent)
	p.asOf = p.sent + p.offset
	p.state, p.silentTicks, p.roster = up, 0, max(p.roster, b.Roster)

	if revived {
		for other := range p.sites {
			n.settle(other)
		}
	}
	for i := range b.Sites {
		n.settle(b.Sites[i].Fog)
	}
	r := Receipt{News: revived || len(b.Sites) > 0 || (!p.relay && len(b.Catalogs) > 0), Late: now-p.asOf > n.heartbeat/4}
	if p.roster > n.roster {
		r.NewerRoster = p.roster
	}
	return r, nil
}

func (n *Node) apply(p *peer, b *proto.FogBeat) (err error) {
	if len(b.Sites) > 2*maxSites || len(b.Catalogs) > 2*maxCatalogs {
		return malformed("more entries than any federation has")
	}
	for i := range b.Sites {
		if err := p.applySite(&b.Sites[i]); err != nil {
			return err
		}
	}
	for _, c := range b.Catalogs {
		if err := n.applyCatalog(p, c); err != nil {
			return err
		}
	}
	if p.merge, err = mirror(p.merge, b.Merge, filter.NewMerge); err != nil {
		return err
	}
	for _, c := range b.Covers {
		if p.covers[c.ID] = c.Term; c.Gone {
			delete(p.covers, c.ID)
		}
	}
	switch {
	case len(p.covers) > 0 && p.merge == nil:
		return malformed("catalogs covered by no filter")
	case len(p.sites) > maxSites || len(p.catalogs) > maxCatalogs || len(p.covers) > maxCovers:
		return malformed("more entries than any federation has")
	}
	return nil
}

func (p *peer) applySite(c *proto.SiteChange) error {
	switch {
	case c.Gone:
		delete(p.sites, c.Fog)
	case c.Down:
		p.sites[c.Fog] = nil
	default:
		s, err := patch(p.sites[c.Fog], c)
		if err != nil {
			return err
		}
		if len(s.edges) > maxEdges {
			return malformed("more edges than any site has")
		}
		p.sites[c.Fog] = s
	}
	return nil
}

func (n *Node) applyCatalog(p *peer, c proto.CatalogChange) (err error) {
	r := p.catalogs[c.ID]
	if r != nil && !p.relay && (c.Gone || (c.Filter != nil && c.Filter.Whole)) {
		n.merge.littered = true
	}
	if c.Gone {
		delete(p.catalogs, c.ID)
		return nil
	}
	if r == nil {
		r = new(report)
	}
	r.filters, err = mirror(r.filters, c.Filter, func() *filter.Set { return filter.NewMirror(n.topology.FanIn()) })
	if err != nil {
		return err
	}
	if r.filters == nil {
		return malformed("a catalog without filters")
	}
	r.term, p.catalogs[c.ID] = c.Term, r
	return nil
}

// mirror applies a change, if there is one, to filters that may be nil.
func mirror(filters *filter.Set, c *proto.FilterChange, empty func() *filter.Set) (*filter.Set, error) {
	switch {
	case c == nil:
		return filters, nil
	case c.Whole:
		filters = empty()
	case filters == nil:
		return nil, malformed("a change to filters that were never sent")
	}
	return filters, filters.Apply(c.Delta)
}

// forget drops all that a peer has reported.
func (n *Node) forget(p *peer) {
	if !p.relay && len(p.catalogs) > 0 {
		n.merge.littered = true
	}
	p.roster, p.sites, p.catalogs, p.merge, p.covers = 0, nil, nil, nil, nil
}

func malformed(what string) error {
	return model.Errorf(model.Invalid, "malformed heartbeat, with %s; check that every fog runs the same release", what)
}
