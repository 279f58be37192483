package consensus

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	pb "go.etcd.io/raft/v3/raftpb"
)

// spare makes a follower the one that a leader's reads do without, for an hour.
func (c *cluster) spare(leader *replica, spare, other string) {
	leader.do(func() {
		leader.reign.quickest = c.member(other)
		leader.reign.follower(c.member(spare)).held.askedAt = leader.now() + time.Hour
		require.True(c.t, leader.canSpare(c.member(spare)))
	})
}

// No heartbeat comes to the rescue here.
func TestTheSpareFollowerConfirmsAReadWhenTheOtherIsStuck(t *testing.T) {
	c := newCluster(t, never).form("a", "b", "c")
	c.put("k", "v")
	leader, stuck := c.group("a").replica.Load(), c.group("b").replica.Load()
	stuck.mu.Lock()
	defer stuck.mu.Unlock()
	c.spare(leader, "c", "b")
	var got string
	require.NoError(t, c.group("a").Read(t.Context(), lookup("k", &got)))
	require.Equal(t, "v", got)
	leader.do(func() { require.Equal(t, c.member("c"), leader.reign.quickest) })
}

func TestEntriesAreNotHeldEvenFromTheSpareFollower(t *testing.T) {
	c := newCluster(t, never).form("a", "b", "c")
	leader := c.group("a").replica.Load()
	c.spare(leader, "c", "b")
	leader.do(func() {
		require.False(t, leader.hold(&pb.Message{Type: pb.MsgApp.Enum(), To: new(c.member("c")), Entries: []*pb.Entry{{}}}))
	})
}
