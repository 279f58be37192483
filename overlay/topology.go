// Package overlay is what every fog derives alike, without I/O: who watches
// whom, which catalogs a search may skip, and how reliability and free space
// are spread over the federation.
//
// A pool's members and their neighbors cover every fog exactly once. An Index
// may match what it does not hold, never the reverse. A Matrix depends on the
// tuples given, not on their order.
package overlay

import "slices"

const (
	minBuddies = 2
	voterCount = 3
)

// Topology is the pools and neighbor sets of one roster. It is immutable.
type Topology struct {
	seats    []string // the fogs, with no gaps
	seatOf   map[string]int
	poolSize int // the last pool also takes the leftover fogs
}

// NewTopology derives the overlay from the roster in join order, where "" is a
// vacated slot. Fewer than two buddies count as two.
//
// The latest fogs stand in for vacancies, so that a removal disturbs its own
// pool and the last one instead of shifting every pool after it.
func NewTopology(slots []string, buddies int) *Topology {
	seats := slices.Clone(slots)
	for i := 0; i < len(seats); {
		if seats[i] != "" {
			i++
			continue
		}
		last := len(seats) - 1
		seats[i] = seats[last]
		seats = seats[:last]
	}
	t := &Topology{seats: seats, seatOf: make(map[string]int, len(seats)), poolSize: max(buddies, minBuddies) + 1}
	for seat, fog := range seats {
		t.seatOf[fog] = seat
	}
	return t
}

// Fogs returns every fog, pool by pool.
func (t *Topology) Fogs() []string { return slices.Clone(t.seats) }

// Buddies returns the other members of the fog's pool. Like every method that
// takes a fog, it returns nothing for one outside the roster.
func (t *Topology) Buddies(fog string) []string {
	seat, ok := t.seatOf[fog]
	if !ok {
		return nil
	}
	first, end := t.pool(seat)
	return slices.Concat(t.seats[first:seat], t.seats[seat+1:end])
}

// Neighbors returns the fog's share of the fogs outside its pool.
func (t *Topology) Neighbors(fog string) []string {
	seat, ok := t.seatOf[fog]
	if !ok {
		return nil
	}
	first, end := t.pool(seat)
	var neighbors []string
	for other, name := range t.seats {
		if (other < first || other >= end) && first+t.watcher(other, end-first) == seat {
			neighbors = append(neighbors, name)
		}
	}
	return neighbors
}

// Keepers returns the fogs that hold the fog's catalog: itself, then the next
// two around its pool. Two voters would stop when either died, so with under
// three fogs the other one is a learner.
func (t *Topology) Keepers(fog string) (voters, learners []string) {
	seat, ok := t.seatOf[fog]
	if !ok {
		return nil, nil
	}
	if len(t.seats) < voterCount {
		return []string{fog}, t.Buddies(fog)
	}
	first, end := t.pool(seat)
	for i := range voterCount {
		voters = append(voters, t.seats[first+(seat-first+i)%(end-first)])
	}
	return voters, nil
}

// RegistryKeepers returns the fogs that hold the registry, all of the first pool.
func (t *Topology) RegistryKeepers() (voters, learners []string) {
	if len(t.seats) == 0 {
		return nil, nil
	}
	return t.Keepers(t.seats[0])
}

// FanIn returns how many catalogs' filters one fog gathers: those of its
// neighbors and its own.
func (t *Topology) FanIn() int { return max(1, (len(t.seats)+t.poolSize-1)/t.poolSize) }

// pool returns the range of seats that share a pool with the given one.
func (t *Topology) pool(seat int) (first, end int) {
	last := max(0, len(t.seats)/t.poolSize-1)
	if seat/t.poolSize >= last {
		return last * t.poolSize, len(t.seats)
	}
	first = seat / t.poolSize * t.poolSize
	return first, first + t.poolSize
}

// watcher returns which member of a pool has an outside seat as its neighbor.
// Each leftover member takes an equal part from those before it, and nothing
// else moves when it joins.
func (t *Topology) watcher(seat, members int) int {
	for member := members - 1; member >= t.poolSize; member-- {
		if seat%(member+1) == member {
			return member
		}
		seat -= (seat + 1) / (member + 1) // its rank among the seats that are left
	}
	return seat % t.poolSize
}
