package beat

import (
	"time"

	"github.com/elfstore/elfstore/internal/filter"
	"github.com/elfstore/elfstore/internal/model"
)

// Plan is how to go on with a search. A catalog that is in neither part cannot
// match.
type Plan struct {
	Candidates []model.ID
	// Ask holds the buddies whose merge matches, with the catalogs behind each.
	Ask map[string][]model.ID
}

// claim is one source's word on a catalog.
type claim struct {
	term    uint64
	fresh   bool
	filters *filter.Set
	buddy   string // set if the filters are that buddy's merge
}

// outranks prefers the later leader, then a fresh word, then a direct one.
func (c claim) outranks(other claim) bool {
	switch {
	case c.term != other.term:
		return c.term > other.term
	case c.fresh != other.fresh:
		return c.fresh
	default:
		return c.buddy < other.buddy
	}
}

// Plan sorts the catalogs by what this fog's filters say of the query.
func (n *Node) Plan(now time.Duration, led []Led, q *filter.Query, catalogs []model.ID) Plan {
	claims := n.claims(now, led, true)
	plan := Plan{Ask: map[string][]model.ID{}}
	mergeMatches := map[string]bool{}
	for _, id := range catalogs {
		c := claims[id]
		if !c.fresh || c.buddy == "" {
			if c.mayMatch(q) {
				plan.Candidates = append(plan.Candidates, id)
			}
			continue
		}
		matches, tested := mergeMatches[c.buddy]
		if !tested {
			matches = c.mayMatch(q)
			mergeMatches[c.buddy] = matches
		}
		if matches {
			plan.Ask[c.buddy] = append(plan.Ask[c.buddy], id)
		}
	}
	return plan
}

// Refer answers a buddy with those of the catalogs that no direct report rules out.
func (n *Node) Refer(now time.Duration, led []Led, q *filter.Query, catalogs []model.ID) (candidates []model.ID) {
	claims := n.claims(now, led, false)
	for _, id := range catalogs {
		if claims[id].mayMatch(q) {
			candidates = append(candidates, id)
		}
	}
	return candidates
}

func (c claim) mayMatch(q *filter.Query) bool { return !c.fresh || c.filters.MayMatch(q) }

// claims returns the best word on each catalog that has any.
func (n *Node) claims(now time.Duration, led []Led, withMerges bool) map[model.ID]claim {
	claims := make(map[model.ID]claim, len(n.members)+1)
	offer := func(id model.ID, c claim) {
		if best, ok := claims[id]; !ok || c.outranks(best) {
			claims[id] = c
		}
	}
	for _, l := range led {
		offer(l.ID, claim{term: l.Term, fresh: l.Index != nil, filters: l.filters()})
	}
	for fog, p := range n.peers {
		age := now - p.asOf
		for id, r := range p.catalogs {
			offer(id, claim{term: r.term, fresh: age <= n.maxAge(), filters: r.filters})
		}
		if !withMerges {
			continue
		}
		for id, term := range p.covers {
			offer(id, claim{term: term, fresh: age <= n.hopAge(), filters: p.merge, buddy: fog})
		}
	}
	return claims
}
