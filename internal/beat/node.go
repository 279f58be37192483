// Package beat is one fog's side of the heartbeat protocol, without I/O: beats
// and ticks in; beats, a View and search plans out.
//
// A filter rules a catalog out only while it holds all that the catalog
// committed up to three heartbeats ago, however many fogs passed it on. What is
// missing, stale or malformed rules out nothing.
package beat

import (
	"time"

	"github.com/elfstore/elfstore/internal/filter"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/overlay"
)

// TicksPerBeat is how often Tick is due in a heartbeat. Silence is counted in
// ticks, not in time, so that a fog that was paused does not blame its peers.
const TicksPerBeat = 4

const silenceTicks = model.MissedBeats * TicksPerBeat

// Led is a catalog that this fog surely leads now.
type Led struct {
	ID    model.ID
	Term  uint64
	Index *overlay.Index
}

func (l Led) filters() *filter.Set { return (*filter.Set)(l.Index) }

// Node is what one fog knows of the others. Plan and Refer may run together;
// every other method needs the Node to itself.
type Node struct {
	self      string
	heartbeat time.Duration

	roster   uint64
	topology *overlay.Topology
	pool     []string           // this fog and its buddies, in the order that all of them use
	members  map[string]*member // the rest of the roster
	peers    map[string]*peer   // those of them that are watched

	own   *site        // as others see it
	exact []model.Edge // the same edges, with free space unrounded
	merge merge

	view      *View      // nil when out of date
	directory *directory // likewise
	changes   uint64
}

// member is another fog of the roster.
type member struct {
	watcher string // the pool member whose neighbor it is, or this fog for a buddy
	rank    int    // among that watcher's neighbors
	site    *site  // nil unless it is up
	known   bool   // it has been seen up, or has had three heartbeats to show itself
	// The ticks since it joined, since anyone spoke of it, and since the buddy
	// who should have did.
	ageTicks, orphanTicks, neglectTicks int
}

// NewNode returns a fog that knows only itself.
func NewNode(self string, heartbeat time.Duration) *Node {
	return &Node{self: self, heartbeat: heartbeat, peers: map[string]*peer{}, own: newSite(nil)}
}

// SetRoster adopts a roster, unless it is older than the one held.
func (n *Node) SetRoster(version uint64, t *overlay.Topology) {
	if version < n.roster {
		return
	}
	n.roster, n.topology, n.pool = version, t, nil
	old := n.members
	n.members = map[string]*member{}
	enrol := func(fog, watcher string, rank int) {
		m := old[fog]
		if m == nil {
			m = new(member)
		}
		m.watcher, m.rank, m.neglectTicks = watcher, rank, 0
		n.members[fog] = m
	}
	inPool := map[string]bool{n.self: true}
	for _, buddy := range t.Buddies(n.self) {
		inPool[buddy] = true
		enrol(buddy, n.self, 0)
	}
	for _, fog := range t.Fogs() {
		if !inPool[fog] {
			continue
		}
		n.pool = append(n.pool, fog)
		for rank, neighbor := range t.Neighbors(fog) {
			enrol(neighbor, fog, rank)
		}
	}
	n.view, n.directory = nil, nil
	n.changes++
}

// SetEdges replaces the attached edges, and reports whether that is news to
// other fogs.
func (n *Node) SetEdges(edges []model.Edge) (news bool) {
	n.exact, n.view = tidy(edges), nil
	rounded := coarse(n.exact)
	if _, news = diff(n.own.edges, rounded); news {
		old := n.own
		n.own = newSite(rounded)
		n.replaced(old, n.own)
	}
	return news
}

// Tick marks the passing of one part in TicksPerBeat of a heartbeat.
func (n *Node) Tick() {
	for _, p := range n.peers {
		if p.silentTicks = min(p.silentTicks, silenceTicks) + 1; p.silentTicks > silenceTicks {
			p.state = down
		}
	}
	for fog, m := range n.members {
		m.ageTicks = min(m.ageTicks, silenceTicks) + 1
		m.orphanTicks = min(m.orphanTicks, silenceTicks) + 1
		m.neglectTicks = min(m.neglectTicks, silenceTicks) + 1
		n.settle(fog)
	}
}

// Changes counts the times that a fog came or went, an edge list changed, or an
// edge gained room.
func (n *Node) Changes() uint64 { return n.changes }

// settle brings a member up to date with the best word on it.
func (n *Node) settle(fog string) {
	m := n.members[fog]
	if m == nil {
		return
	}
	s, spoken := n.word(fog, m)
	if spoken {
		m.orphanTicks = 0
	} else if m.orphanTicks <= silenceTicks {
		s = m.site // its watcher has gone, and the next has yet to report
	}
	if s != m.site {
		n.replaced(m.site, s)
		m.site = s
	}
	if !m.known && (s != nil || m.ageTicks > silenceTicks) {
		m.known, n.view = true, nil
		n.changes++
	}
}

// word returns a fog's site, or nil if it is down, and whether anyone knows.
func (n *Node) word(fog string, m *member) (s *site, spoken bool) {
	if p := n.peers[fog]; p != nil && p.state != unheard {
		return p.site(fog), true
	}
	if s, spoken = n.relayed(m.watcher, fog); spoken {
		return s, true
	}
	for _, buddy := range n.pool {
		if s, ok := n.relayed(buddy, fog); s != nil {
			return s, true
		} else if ok {
			spoken = true
		}
	}
	return nil, spoken
}

func (n *Node) relayed(buddy, fog string) (s *site, spoken bool) {
	if p := n.peers[buddy]; p != nil && p.state == up {
		s, spoken = p.sites[fog]
	}
	return s, spoken
}

// replaced notes that the View's site for a fog has changed. Either may be nil.
func (n *Node) replaced(old, s *site) {
	n.view = nil
	if old == nil || s == nil || !sameListing(old.edges, s.edges) {
		n.directory = nil
		n.changes++
	} else if gainedRoom(old.edges, s.edges) {
		n.changes++
	}
}
