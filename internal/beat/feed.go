package beat

import (
	"time"

	"github.com/elfstore/elfstore/internal/filter"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Feed remembers what one watcher has been sent.
type Feed struct {
	relay    bool
	millis   int64
	roster   uint64
	sites    map[string]*site
	catalogs map[model.ID]*sentCatalog
	merge    filter.Cursor
	covers   map[model.ID]uint64
}

type sentCatalog struct {
	term uint64
	at   filter.Cursor
}

// NewFeed starts a watch, which with relay also gets the neighbors' reports.
func NewFeed(relay bool) *Feed { return &Feed{relay: relay, catalogs: map[model.ID]*sentCatalog{}} }

// Next returns the feed's next beat, which must then be sent. It returns nil if
// no beat is due and there is no news. The clock must have been read before the
// catalogs were, since the beat vouches for them as of now.
func (n *Node) Next(f *Feed, now time.Duration, led []Led, due bool) *proto.FogBeat {
	b := &proto.FogBeat{Sites: f.siteChanges(n.reportable(f.relay)), Catalogs: f.catalogChanges(led)}
	if f.roster != n.roster {
		f.roster, b.Roster = n.roster, n.roster
	}
	if f.relay {
		b.Covers = f.coverChanges(n.remerge(now))
		if delta, whole := n.merge.filters.Delta(&f.merge); delta != nil {
			b.Merge = &proto.FilterChange{Delta: delta, Whole: whole}
		}
	}
	if !due && b.Roster == 0 && b.Merge == nil && len(b.Sites)+len(b.Catalogs)+len(b.Covers) == 0 {
		return nil
	}
	b.GapMillis, f.millis = now.Milliseconds()-f.millis, now.Milliseconds()
	return b
}

// reportable returns the sites that this fog speaks for, nil where it is down.
func (n *Node) reportable(relay bool) map[string]*site {
	sites := map[string]*site{n.self: n.own}
	if !relay {
		return sites
	}
	for fog, p := range n.peers {
		if !p.relay && p.state != unheard {
			sites[fog] = p.site(fog)
		}
	}
	return sites
}

func (f *Feed) siteChanges(sites map[string]*site) (changes []proto.SiteChange) {
	for fog := range f.sites {
		if _, ok := sites[fog]; !ok {
			changes = append(changes, proto.SiteChange{Fog: fog, Gone: true})
		}
	}
	for fog, s := range sites {
		old, sent := f.sites[fog]
		var c proto.SiteChange
		switch {
		case sent && old == s:
			continue
		case s == nil:
			c.Down = true
		case old == nil:
			c.Edges = s.edges
		default:
			c, _ = diff(old.edges, s.edges)
		}
		c.Fog = fog
		changes = append(changes, c)
	}
	f.sites = sites
	return changes
}

func (f *Feed) catalogChanges(led []Led) (changes []proto.CatalogChange) {
	current := make(map[model.ID]*sentCatalog, len(led))
	for _, l := range led {
		if l.Index == nil {
			continue
		}
		sent := f.catalogs[l.ID]
		if sent == nil {
			sent = new(sentCatalog)
		}
		if delta, whole := l.filters().Delta(&sent.at); delta != nil {
			changes = append(changes, proto.CatalogChange{ID: l.ID, Term: l.Term, Filter: &proto.FilterChange{Delta: delta, Whole: whole}})
		} else if sent.term != l.Term {
			changes = append(changes, proto.CatalogChange{ID: l.ID, Term: l.Term})
		}
		sent.term, current[l.ID] = l.Term, sent
	}
	for id := range f.catalogs {
		if current[id] == nil {
			changes = append(changes, proto.CatalogChange{ID: id, Gone: true})
		}
	}
	f.catalogs = current
	return changes
}

func (f *Feed) coverChanges(covers map[model.ID]uint64) (changes []proto.CatalogChange) {
	for id := range f.covers {
		if _, ok := covers[id]; !ok {
			changes = append(changes, proto.CatalogChange{ID: id, Gone: true})
		}
	}
	for id, term := range covers {
		if sent, ok := f.covers[id]; !ok || sent != term {
			changes = append(changes, proto.CatalogChange{ID: id, Term: term})
		}
	}
	f.covers = covers
	return changes
}
