package cater

import (
	"cmp"
	"slices"
)

// lowerBound returns a number of active nodes that no placement can go below. It
// exceeds the number of nodes only if there is no placement.
func (in *instance) lowerBound() int {
	var need int64
	for a, size := range in.Size {
		if need += size * int64(min(in.Replicas[a], len(in.Space))); need > maxSize*MaxNodes {
			return len(in.Space) + 1
		}
	}
	nodes := 0
	var idle []int64
	for n, space := range in.Space {
		if in.Busy[n] {
			nodes, need = nodes+1, need-space
		} else {
			idle = append(idle, space)
		}
	}
	slices.Sort(idle)
	for i := len(idle) - 1; need > 0; i-- {
		if nodes++; i < 0 {
			break
		}
		need -= idle[i]
	}
	return max(nodes, in.clique())
}

// clique counts the replicas of a set of applications of which no two can share
// a node. It finds the set greedily, from several starts.
func (in *instance) clique() (best int) {
	const starts = 256
	apps := len(in.Size)
	apart, degree, order := grid[bool](apps, apps), make([]int, apps), make([]int, apps)
	for a := range apps {
		for b := range a {
			if in.Clashes[a][b] || !in.canShare(a, b) {
				apart[a][b], apart[b][a] = true, true
				degree[a], degree[b] = degree[a]+in.Replicas[b], degree[b]+in.Replicas[a]
			}
		}
		order[a] = a
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(degree[b], degree[a]) })
	for _, a := range order[:min(apps, starts)] {
		weight := 0
		for open := slices.Clone(order); len(open) > 0; {
			weight += in.Replicas[a]
			if open = slices.DeleteFunc(open, func(b int) bool { return !apart[a][b] }); len(open) > 0 {
				a = open[0]
			}
		}
		best = max(best, weight)
	}
	return best
}

func (in *instance) canShare(a, b int) bool {
	for n, space := range in.Space {
		if in.Allowed[a][n] && in.Allowed[b][n] && in.Size[a]+in.Size[b] <= space {
			return true
		}
	}
	return false
}

// twins maps each node to the first that is interchangeable with it. Where moves
// count, a node that holds something now has no twin.
func (in *instance) twins(countMoves bool) []int {
	type kind struct {
		space   int64
		allowed string
	}
	first, twins := map[kind]int{}, make([]int, len(in.Space))
	for n, space := range in.Space {
		allowed, unique := make([]byte, len(in.Size)), in.Busy[n]
		for a := range allowed {
			if unique = unique || (countMoves && in.Home[a][n]); in.Allowed[a][n] {
				allowed[a] = 1
			}
		}
		k := kind{space, string(allowed)}
		if twin, ok := first[k]; ok && !unique {
			twins[n] = twin
		} else if twins[n] = n; !unique {
			first[k] = n
		}
	}
	return twins
}
