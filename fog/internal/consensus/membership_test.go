package consensus

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/elfstore/elfstore/internal/model"
)

func (c *cluster) awaitGone(names ...string) {
	c.t.Helper()
	for _, name := range names {
		c.await(name+" to delete its replica", func() bool { return c.group(name) == nil })
		_, err := c.fog(name).disk.Stat("/raft/" + testGroup.String())
		require.Error(c.t, err)
	}
}

func TestGroupGrowsAndShrinks(t *testing.T) {
	c := newCluster(t, never).form("a")
	c.start("b", "c")
	for _, want := range []Want{
		{Leader: "a", Voters: []string{"a"}, Learners: []string{"b"}},
		{Leader: "a", Voters: []string{"a", "b", "c"}},
		{Leader: "b", Voters: []string{"b"}, Learners: []string{"c"}},
		{Leader: "a", Voters: []string{"a"}},
	} {
		c.fill(want.Leader, 3)
		c.setWant(want)
		c.verify()
	}
	c.awaitGone("b", "c")
}

func TestFounderMayDieOnceThreeVotersAreShown(t *testing.T) {
	for range 5 {
		c := newCluster(t, brisk/2).form("a")
		c.start("b", "c")
		c.setWant(Want{Leader: "a", Voters: []string{"a", "b", "c"}})
		for changed := c.host("a").Changed(); len(c.group("a").Status().Voters) < 3; changed = c.host("a").Changed() {
			<-changed
		}
		c.isolate("a", true)
		c.powerCut("a", "b", "c")
		c.start("b", "c")
		c.put("k", "v")
		c.stop("b")
		c.stop("c")
	}
}

func TestGroupMovesToOtherFogs(t *testing.T) {
	c := newCluster(t, never).form("a", "b", "c")
	c.fill("k", 10)
	c.start("d", "e", "f")
	c.setWant(Want{Leader: "e", Voters: []string{"d", "e", "f"}})
	c.fill("moving", 50)
	c.verify()
	c.awaitGone("a", "b", "c")
}

func TestMemberRemovedWhileDownDeletesItsReplica(t *testing.T) {
	c := newCluster(t, never).form("a", "b", "c")
	c.stop("c")
	c.start("d", "e", "f")
	c.setWant(Want{Leader: "d", Voters: []string{"d", "e", "f"}})
	c.verify()
	c.awaitGone("a", "b")
	c.start("c")
	c.awaitGone("c")
}

func TestADismissalThatItsSenderCannotConfirmIsPutToTheOthers(t *testing.T) {
	c := newCluster(t, never).form("a", "b", "c")
	c.isolate("c", true)
	c.start("d")
	c.setWant(Want{Leader: "a", Voters: []string{"a", "b", "d"}})
	c.verify()
	c.isolate("c", false)
	c.group("c").replica.Load().receive("gone", envelope{kindDismissed, testGroup, &pb.Message{From: new(uint64(1))}}, nil)
	c.awaitGone("c")
}

func TestAbsentFogDisplacesNoVoter(t *testing.T) {
	c := newCluster(t, never).form("a", "b", "c")
	c.setWant(Want{Leader: "a", Voters: []string{"a", "b", "d"}})
	c.fill("k", 50)
	assert.Equal(t, []string{"a", "b", "c"}, c.group("a").Status().Voters)
	c.start("d")
	c.verify()
	c.awaitGone("c")
}

func TestWipedFogRejoinsUnderANewID(t *testing.T) {
	c := newCluster(t, brisk).form("a", "b", "c")
	for _, name := range []string{"c", "a", "b"} {
		c.fill(name, 10)
		old := c.member(name)
		c.wipe(name)
		c.start(name)
		c.verify()
		assert.NotEqual(t, old, c.member(name))
	}
}

func TestSeizedCopyOutranksTheOldVoter(t *testing.T) {
	c := newCluster(t, never).form("a")
	c.start("b")
	c.setWant(Want{Leader: "a", Voters: []string{"a"}, Learners: []string{"b"}})
	c.fill("k", 10)
	c.verify()
	c.isolate("b", true)
	_, err := c.group("a").Propose(t.Context(), []byte("forked=yes"))
	require.NoError(t, err)
	c.stop("a")
	c.isolate("b", false)

	require.NoError(t, c.group("b").Seize())
	assert.Equal(t, []string{"b"}, c.group("b").Status().Voters)
	c.fill("after", 10)
	c.start("a")
	c.verify()
	assert.Error(t, c.group("a").Peek(lookup("forked", new(string))))
}

func TestRefoundedGroupCannotDisplaceTheLastCopy(t *testing.T) {
	c := newCluster(t, never).form("a")
	c.start("b")
	c.setWant(Want{Leader: "a", Voters: []string{"a"}, Learners: []string{"b"}})
	c.put("k", "v")
	c.verify()
	c.wipe("a")
	c.start("a")
	g, err := c.host("a").Found(testGroup)
	require.NoError(t, err)
	r := g.replica.Load()
	c.await("the refusal", func() (refused bool) {
		r.do(func() { refused = r.seat("b").refused })
		return refused
	})
	require.NoError(t, c.group("b").Peek(lookup("k", new(string))))
}

func TestDiscardDeletesTheReplica(t *testing.T) {
	c := newCluster(t, never).form("a")
	g := c.group("a")
	require.NoError(t, c.host("a").Discard(testGroup))
	_, err := g.Propose(t.Context(), []byte("k=v"))
	require.ErrorIs(t, err, model.Unavailable)
	c.powerCut("a")
	c.start("a")
	c.awaitGone("a")
}
