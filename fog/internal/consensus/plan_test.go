package consensus

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
)

// sketch describes a group by letters: each is a fog and its member's id. The
// first voter leads, and the first wanted voter is preferred.
func sketch(voters, learners, want, down string) survey {
	up := func(id uint64) bool { return id != 0 && !strings.ContainsRune(down, rune(id)) }
	s := survey{self: uint64(voters[0]), holds: map[string]uint64{}, live: up, ready: up, willing: up}
	for _, fog := range voters + learners {
		s.config.Members = append(s.config.Members, store.Member{ID: uint64(fog), Fog: string(fog)})
	}
	s.config.Voters, s.config.Learners = ids(voters), ids(learners)
	s.want = Want{Leader: want[:1], Voters: strings.Split(want, "")}
	return s
}

func ids(letters string) (list []uint64) {
	for _, fog := range letters {
		list = append(list, uint64(fog))
	}
	return list
}

func TestPlan(t *testing.T) {
	for _, c := range []struct {
		why                          string
		voters, learners, want, down string
		next                         step
	}{
		{"all is well", "abc", "", "abc", "c", step{}},
		{"one voter becomes three at once", "a", "bc", "abc", "", step{voters: ids("abc")}},
		{"and never two", "a", "bc", "abc", "c", step{}},
		{"a dead fog displaces no voter", "abc", "d", "abd", "d", step{}},
		{"the dead are replaced first", "abc", "de", "ade", "ce", step{voters: ids("abd")}},
		{"a shrink keeps its tolerance", "abcde", "", "abc", "c", step{}},
		{"nothing changes without a quorum", "abc", "de", "ade", "bc", step{}},
		{"an unwanted leader hands over", "abc", "d", "bcd", "", step{heir: 'b'}},
		{"or stays until it can", "a", "bcd", "bcd", "", step{voters: ids("abcd")}},
		{"a spare copy waits for the wanted", "abc", "d", "abc", "c", step{}},
		{"and then goes", "abc", "d", "abc", "", step{remove: 'd'}},
		{"leadership returns", "abc", "", "cab", "", step{heir: 'c'}},
		{"but not to the dead", "abc", "", "cab", "c", step{}},
	} {
		assert.Equal(t, c.next, sketch(c.voters, c.learners, c.want, c.down).plan(), c.why)
	}
}

func TestPlansEndKeepAQuorumAndReachWant(t *testing.T) {
	for seed := range uint64(3000) {
		random := rand.New(rand.NewPCG(seed, 0))
		some := func(n int) (letters string) {
			for _, i := range random.Perm(7)[:n] {
				letters += string(rune('a' + i))
			}
			return letters
		}
		voters, want := some(1+random.IntN(5)), some(1+random.IntN(5))
		down := strings.ReplaceAll(some(random.IntN(3)), voters[:1], "")
		s, why := sketch(voters, "", want, down), fmt.Sprint("seed ", seed)
		if margin(s.config.Voters, s.live) < 0 {
			continue
		}
		for _, fog := range want {
			if s.live(uint64(fog)) {
				s.holds[string(fog)] = uint64(fog)
			}
		}
		for steps := 0; carryOut(&s, s.plan()); steps++ {
			require.Less(t, steps, 30, why)
			require.GreaterOrEqual(t, margin(s.config.Voters, s.live), 0, why)
			require.Contains(t, s.config.Voters, s.self, why)
		}
		if !strings.ContainsAny(want, down) {
			require.ElementsMatch(t, ids(want), s.config.Voters, why)
			require.Empty(t, s.config.Learners, why)
			require.EqualValues(t, want[0], s.self, why)
		}
	}
}

func carryOut(s *survey, move step) bool {
	c := &s.config
	switch {
	case move.add.ID != 0:
		c.Members = append(c.Members, move.add)
	case move.remove != 0:
		c.Members = slices.DeleteFunc(c.Members, func(m store.Member) bool { return m.ID == move.remove })
	case move.voters != nil:
		c.Voters = move.voters
	case move.heir != 0:
		s.self = move.heir
	default:
		return false
	}
	c.Learners = nil
	for _, m := range c.Members {
		if !c.Votes(m.ID) {
			c.Learners = append(c.Learners, m.ID)
		}
	}
	return true
}
