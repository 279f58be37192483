package consensus

import (
	"cmp"
	"slices"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
)

// survey is all that a leader's next step depends on. Planning does no I/O.
type survey struct {
	self   uint64
	config store.Config
	want   Want
	// holds gives the member that a fog says it has, where it has been asked.
	holds map[string]uint64
	// A member is live if it answers, ready if it has also caught up, and
	// willing if besides it is not about to stop.
	live, ready, willing func(member uint64) bool
}

// step is one move toward Want. At most one of its parts is set.
type step struct {
	leaveJoint bool
	add        store.Member // as a learner
	voters     []uint64     // the new ones, in order of id
	remove     uint64       // a learner
	heir       uint64       // who is to lead
}

// margin is how many more voters may fail. It is negative without a quorum.
func margin(voters []uint64, live func(uint64) bool) int {
	n := -(len(voters)/2 + 1)
	for _, id := range voters {
		if live(id) {
			n++
		}
	}
	return n
}

// member returns the id of the replica that a fog holds, or zero.
func (s survey) member(fog string) uint64 {
	if id := s.holds[fog]; id != 0 {
		return id
	}
	for _, m := range slices.Backward(s.config.Members) {
		if m.Fog == fog {
			return m.ID
		}
	}
	return 0
}

func (s survey) members(fogs ...[]string) []uint64 {
	var ids []uint64
	for _, fog := range slices.Concat(fogs...) {
		ids = append(ids, s.member(fog))
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func (s survey) wanted(id uint64) bool {
	return slices.Contains(s.members(s.want.Voters, s.want.Learners), id)
}

func all(ids []uint64, test func(uint64) bool) bool {
	return !slices.ContainsFunc(ids, func(id uint64) bool { return !test(id) })
}

func (s survey) plan() step {
	if len(s.config.Outgoing) > 0 {
		return step{leaveJoint: true}
	}
	if len(s.want.Voters) == 0 {
		return step{}
	}
	for _, fog := range slices.Concat(s.want.Voters, s.want.Learners) {
		if id := s.member(fog); id != 0 && s.config.Fog(id) == "" {
			return step{add: store.Member{ID: id, Fog: fog}}
		}
	}
	voters := s.nextVoters()
	if !slices.Contains(voters, s.self) {
		if heir := s.heirAmong(voters); heir != 0 {
			return step{heir: heir}
		}
		voters = append(voters, s.self) // until one of the others can take over
	}
	slices.Sort(voters)
	if !slices.Equal(voters, slices.Sorted(slices.Values(s.config.Voters))) && s.safe(voters) {
		return step{voters: voters}
	}
	complete := all(s.members(s.want.Voters, s.want.Learners), s.ready)
	for _, id := range s.config.Learners {
		// A spare copy is worth keeping until the wanted ones are all there.
		if !s.wanted(id) && (complete || !s.live(id) && s.member(s.config.Fog(id)) != id) {
			return step{remove: id}
		}
	}
	if preferred := s.member(s.want.Leader); preferred != s.self {
		return step{heir: s.heirAmong([]uint64{preferred})}
	}
	return step{}
}

// nextVoters is Want's voters if they can all serve, and else as near as is useful.
func (s survey) nextVoters() []uint64 {
	wanted := s.members(s.want.Voters)
	serves := func(id uint64) bool { return s.config.Votes(id) || s.ready(id) }
	if all(wanted, serves) && (len(wanted) >= len(s.config.Voters) || all(s.members(s.want.Learners), s.ready)) {
		return wanted
	}
	var keep, spare, fresh []uint64
	for _, id := range s.config.Voters {
		if slices.Contains(wanted, id) {
			keep = append(keep, id)
		} else {
			spare = append(spare, id)
		}
	}
	for _, id := range wanted {
		if !s.config.Votes(id) && s.ready(id) {
			fresh = append(fresh, id)
		}
	}
	// Each fresh member replaces a spare one: the dead first, the leader last.
	slices.SortStableFunc(spare, func(a, b uint64) int { return cmp.Compare(s.worth(a), s.worth(b)) })
	swaps := min(len(fresh), len(spare))
	if len(s.config.Voters) == 1 {
		swaps = 0
	}
	voters := slices.Concat(keep, spare[swaps:], fresh)
	// An even number of voters is more to go wrong, and survives no more of it.
	if len(fresh) > swaps && len(voters)%2 == 0 {
		voters = voters[:len(voters)-1]
	}
	return voters
}

func (s survey) worth(id uint64) int {
	switch {
	case id == s.self:
		return 2
	case s.live(id):
		return 1
	}
	return 0
}

// safe reports whether the voters have a quorum, and can lose as many members
// as the present ones can, or as many as their number allows.
func (s survey) safe(voters []uint64) bool {
	now := margin(s.config.Voters, s.live)
	return now >= 0 && margin(voters, s.live) >= min(now, (len(voters)-1)/2)
}

// heirAmong picks a present voter that can lead at once, or returns zero.
func (s survey) heirAmong(ids []uint64) uint64 {
	for _, id := range slices.Concat([]uint64{s.member(s.want.Leader)}, ids) {
		if id != s.self && slices.Contains(ids, id) && s.config.Votes(id) && s.willing(id) {
			return id
		}
	}
	return 0
}
