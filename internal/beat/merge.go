package beat

import (
	"time"

	"github.com/elfstore/elfstore/internal/filter"
	"github.com/elfstore/elfstore/internal/model"
)

// rebuildValuesPerBeat spaces out rebuilds of a large merge, since each sends
// the whole of it to every buddy.
const rebuildValuesPerBeat = 4096

// merge is the union of the neighbors' filters.
type merge struct {
	filters *filter.Set
	builtAt time.Duration
	// littered means that it holds values that no neighbor reports any more,
	// which costs false matches only.
	littered bool
}

// remerge brings the merge up to date, and returns the terms of the catalogs
// whose reports are fresh enough to pass on.
func (n *Node) remerge(now time.Duration) map[model.ID]uint64 {
	m := &n.merge
	rebuild := m.filters == nil ||
		(m.littered && now-m.builtAt >= n.heartbeat*time.Duration(1+m.filters.Values()/rebuildValuesPerBeat))
	if rebuild {
		*m = merge{filters: filter.NewMerge(), builtAt: now}
	}
	covers := map[model.ID]uint64{}
	for _, p := range n.peers {
		if p.relay {
			continue
		}
		for id, r := range p.catalogs {
			if rebuild {
				r.merged = filter.Cursor{}
			}
			m.filters.Merge(r.filters, &r.merged)
			if now-p.asOf <= n.hopAge() {
				covers[id] = max(covers[id], r.term)
			}
		}
	}
	return covers
}

// maxAge is how old a report may be and still rule a catalog out.
func (n *Node) maxAge() time.Duration { return model.MissedBeats*n.heartbeat - time.Millisecond }

// hopAge is the part of maxAge that each of two hops may use.
func (n *Node) hopAge() time.Duration { return n.maxAge() / 2 }
