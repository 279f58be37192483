package jrap

import (
	"math"
	"slices"
)

// Item is stored data that one node must analyse.
type Item struct {
	SizeBytes int64
	Holders   []int // indexes into the nodes
}

// Cost is how long a node takes over an item, moving it there if need be (equation
// 8). Moved bytes are analysed as they arrive and are not stored, so only the two
// links count.
func Cost(nodes []Node, item Item, at int) float64 {
	size := float64(max(item.SizeBytes, 1))
	seconds := nodes[at].Seconds(AnalyzeOnly, size)
	if slices.Contains(item.Holders, at) {
		return seconds
	}
	var source float64
	for _, h := range item.Holders {
		source = max(source, nodes[h].Network)
	}
	return seconds + size/min(source, nodes[at].Network)
}

// Worthwhile reports whether a node should be considered for an item: it holds
// it, or moving and analysing beats analysing in place.
func Worthwhile(nodes []Node, item Item, at int) bool {
	cost := Cost(nodes, item, at)
	if math.IsInf(cost, 1) {
		return false
	}
	return slices.Contains(item.Holders, at) || !slices.ContainsFunc(item.Holders, func(h int) bool { return Cost(nodes, item, h) <= cost })
}

// Shifts reports whether a free node should take an item from one that has so
// many seconds of work left (equation 10).
func Shifts(nodes []Node, item Item, to int, remainingSeconds float64) bool {
	return Worthwhile(nodes, item, to) && Cost(nodes, item, to) < remainingSeconds
}

// Choose adds to the chosen nodes until there are beta, each time the one that
// saves most time over the items, or failing that the fastest.
func Choose(nodes []Node, items []Item, chosen []int, beta int) []int {
	best := slices.Repeat([]float64{math.Inf(1)}, len(items))
	take := func(at int) {
		for i, item := range items {
			best[i] = min(best[i], Cost(nodes, item, at))
		}
	}
	for _, at := range chosen {
		take(at)
	}
	for len(chosen) < beta {
		pick, least, leastAlone := -1, math.Inf(1), math.Inf(1)
		for at := range nodes {
			if nodes[at].Compute == 0 || slices.Contains(chosen, at) {
				continue
			}
			var total, alone float64
			for i, item := range items {
				cost := Cost(nodes, item, at)
				total, alone = total+min(best[i], cost), alone+cost
			}
			if total < least || (total == least && alone < leastAlone) {
				pick, least, leastAlone = at, total, alone
			}
		}
		if pick < 0 {
			break
		}
		take(pick)
		chosen = append(chosen, pick)
	}
	return chosen
}

// Assign gives each item to the worthwhile node that would finish it first, or to
// -1 if there is none. It also returns each node's time (equation 9).
func Assign(nodes []Node, items []Item) (owners []int, seconds []float64) {
	owners, seconds = make([]int, len(items)), make([]float64, len(nodes))
	for i, item := range items {
		owner, soonest := -1, math.Inf(1)
		for at := range nodes {
			if finish := seconds[at] + Cost(nodes, item, at); finish < soonest && Worthwhile(nodes, item, at) {
				owner, soonest = at, finish
			}
		}
		if owners[i] = owner; owner >= 0 {
			seconds[owner] = soonest
		}
	}
	return owners, seconds
}
