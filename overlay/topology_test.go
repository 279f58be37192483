package overlay

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func roster(fogs int) (slots []string) {
	for i := range fogs {
		slots = append(slots, fmt.Sprint("f", i))
	}
	return slots
}

func TestEveryFogIsCoveredOnceWithinTwoHops(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for fogs := 1; fogs <= 200; fogs++ {
		want := slices.Sorted(slices.Values(roster(fogs)))
		gapped := roster(fogs)
		for range rng.IntN(fogs + 2) {
			gapped = slices.Insert(gapped, rng.IntN(len(gapped)+1), "")
		}
		for buddies, slots := range map[int][]string{2: roster(fogs), 3 + rng.IntN(4): gapped} {
			topology := NewTopology(slots, buddies)
			neighbors := map[string][]string{}
			for _, fog := range want {
				neighbors[fog] = topology.Neighbors(fog)
			}
			for _, fog := range want {
				pool := append(topology.Buddies(fog), fog)
				reached := slices.Clone(pool)
				for _, member := range pool {
					reached = append(reached, neighbors[member]...)
				}
				slices.Sort(reached)
				require.True(t, slices.Equal(want, reached), "from %s of %q with %d buddies", fog, slots, buddies)
				require.True(t, len(pool) >= min(fogs, buddies+1) && len(pool) <= 2*buddies+1, "a pool of %d", len(pool))
				require.InDelta(t, float64(fogs-len(pool))/float64(len(pool)), len(neighbors[fog]), 2)
				require.Less(t, len(neighbors[fog]), topology.FanIn())
			}
		}
	}
}

func TestThePapersTwelveFogsHaveTwoBuddiesAndThreeNeighbors(t *testing.T) {
	topology := NewTopology(roster(12), 2)
	for _, fog := range topology.Fogs() {
		assert.Len(t, topology.Buddies(fog), 2)
		assert.Len(t, topology.Neighbors(fog), 3)
	}
}

func TestEveryFogVotesOnThreeCatalogsOfItsPool(t *testing.T) {
	for fogs := 3; fogs <= 20; fogs++ {
		topology, votes := NewTopology(roster(fogs), 2), map[string]int{}
		for _, fog := range topology.Fogs() {
			voters, learners := topology.Keepers(fog)
			require.Equal(t, fog, voters[0])
			require.Subset(t, topology.Buddies(fog), voters[1:])
			require.NotEqual(t, voters[1], voters[2])
			require.Empty(t, learners)
			for _, voter := range voters {
				votes[voter]++
			}
		}
		for fog, count := range votes {
			require.Equal(t, 3, count, "%s of %d", fog, fogs)
		}
		voters, _ := topology.RegistryKeepers()
		require.Equal(t, roster(3), voters)
	}
}

func TestUnderThreeFogsTheOtherIsALearner(t *testing.T) {
	voters, learners := NewTopology([]string{"a", "", "b"}, 2).Keepers("b")
	assert.Equal(t, [][]string{{"b"}, {"a"}}, [][]string{voters, learners})

	empty := NewTopology([]string{"", ""}, 2)
	voters, _ = empty.RegistryKeepers()
	assert.Empty(t, slices.Concat(voters, empty.Fogs(), empty.Buddies("a"), empty.Neighbors("")))
}

func TestAJoinOrARemovalDisturbsFewFogs(t *testing.T) {
	disturbed := func(before, after *Topology) (keepers, watches int) {
		for _, fog := range before.Fogs() {
			old, _ := before.Keepers(fog)
			if now, _ := after.Keepers(fog); !slices.Equal(old, now) {
				keepers++
			}
			had := before.Neighbors(fog)
			watches += len(slices.DeleteFunc(after.Neighbors(fog), func(n string) bool { return slices.Contains(had, n) }))
		}
		return keepers, watches
	}
	for fogs := 60; fogs < 63; fogs++ {
		before := NewTopology(roster(fogs), 2)
		keepers, watches := disturbed(before, NewTopology(roster(fogs+1), 2))
		assert.LessOrEqual(t, keepers, 4)
		assert.LessOrEqual(t, watches, 2*fogs, "of about fogs²/3")
		for gone := range fogs {
			slots := roster(fogs)
			slots[gone] = ""
			keepers, watches = disturbed(before, NewTopology(slots, 2))
			assert.LessOrEqual(t, keepers, 8)
			assert.LessOrEqual(t, watches, 2*fogs)
		}
	}
}
