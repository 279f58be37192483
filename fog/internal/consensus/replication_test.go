package consensus

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func TestLoneVoterLeadsAtOnceAndSurvivesAPowerCut(t *testing.T) {
	c := newCluster(t, never)
	c.start("a")
	g, err := c.host("a").Found(testGroup)
	require.NoError(t, err)
	require.True(t, g.Status().Confirmed)
	result, err := g.Propose(t.Context(), []byte("k=v"))
	require.NoError(t, err)
	assert.Equal(t, "k", result)
	again, err := c.host("a").Found(testGroup)
	require.NoError(t, err)
	assert.Same(t, g, again)

	c.powerCut("a")
	c.start("a")
	var got string
	c.await("a read", func() bool { return c.group("a").Read(t.Context(), lookup("k", &got)) == nil })
	assert.Equal(t, "v", got)
}

func TestCommandSizeLimits(t *testing.T) {
	c := newClusterOnDisk(t).form("a", "b", "c")
	for _, size := range []int{0, maxCommandBytes + 1} {
		_, err := c.group("a").Propose(t.Context(), make([]byte, size))
		require.ErrorIs(t, err, model.Invalid)
	}
	c.put("k", strings.Repeat("x", maxCommandBytes-2))
	c.verify()
}

func TestFollowersNameTheLeader(t *testing.T) {
	c := newCluster(t, never).form("a", "b", "c")
	_, err := c.group("b").Propose(t.Context(), []byte("k=v"))
	require.ErrorIs(t, err, model.NotLeader)
	assert.Equal(t, "a", model.AsError(err).Leader)
	require.ErrorIs(t, c.group("c").Read(t.Context(), nil), model.NotLeader)
	assert.Equal(t, []string{"a", "b", "c"}, c.group("a").Status().Active)
}

func TestConcurrentWritersReadTheirWrites(t *testing.T) {
	c := newCluster(t, never).form("a", "b", "c")
	var writers sync.WaitGroup
	for w := range 16 {
		writers.Go(func() {
			for i := range 50 {
				var got string
				assert.True(t, c.tryPut(fmt.Sprint("w", w), fmt.Sprint(i)))
				assert.NoError(t, c.group("a").Read(t.Context(), lookup(fmt.Sprint("w", w), &got)))
				assert.Equal(t, fmt.Sprint(i), got)
			}
		})
	}
	writers.Wait()
	c.verify()
}

func TestRestartsWaitForNoHeartbeat(t *testing.T) {
	c := newCluster(t, never).form("a", "b", "c")
	for i, names := range [][]string{{"b"}, {"a"}, {"a", "b", "c"}, {"c", "b", "a"}, {"c", "a"}} {
		c.fill(fmt.Sprint("round", i), 5)
		c.powerCut(names...)
		c.start(names...)
		c.verify()
	}
}

func TestColdStartWithoutThePreferredLeader(t *testing.T) {
	c := newCluster(t, never).form("a", "b", "c")
	c.powerCut("a", "b", "c")
	c.start("b", "c")
	c.fill("k", 5)
	c.start("a")
	c.verify()
}

func TestFailoverAndReturn(t *testing.T) {
	c := newCluster(t, brisk).form("a", "b", "c")
	c.fill("before", 10)
	c.powerCut("a")
	c.fill("during", 10)
	c.start("a")
	c.verify()
}

func TestALeaderThatNobodyCanDialIsReplaced(t *testing.T) {
	c := newCluster(t, brisk).form("a", "b", "c")
	c.fill("before", 5)
	c.closeTo("a")
	c.await("another leader", func() bool { return c.group("b").Status().Leading || c.group("c").Status().Leading })
	c.fill("after", 5)
}

func TestHandoverLeavesALeaderBehind(t *testing.T) {
	c := newCluster(t, never).form("a", "b", "c")
	c.await("the handover", func() bool {
		c.host("a").Handover(t.Context())
		return c.group("b").Status().Leading || c.group("c").Status().Leading
	})
	c.fill("leaving", 5)
	assert.False(t, c.group("a").Status().Leading)
	c.stop("a")
	c.fill("gone", 5)
	c.start("a")
	c.verify()
}

func TestDeposedLeaderRefusesReadsAndWrites(t *testing.T) {
	c := newCluster(t, brisk).form("a", "b", "c")
	c.put("k", "old")
	c.isolate("a", true)
	var got string
	var waiting sync.WaitGroup
	waiting.Go(func() {
		_, err := c.group("a").Propose(t.Context(), []byte("k=lost"))
		assert.ErrorIs(t, err, model.NotLeader)
	})
	require.ErrorIs(t, c.group("a").Read(t.Context(), lookup("k", &got)), model.NotLeader)
	waiting.Wait()
	c.put("k", "new")
	require.ErrorIs(t, c.group("a").Read(t.Context(), lookup("k", &got)), model.NotLeader)
	c.isolate("a", false)
	c.verify()
}

func TestUnsafeStaleReadsAreStale(t *testing.T) {
	c := newCluster(t, 4*brisk)
	c.tweak = func(cfg *Config) { cfg.UnsafeStaleReads = cfg.Self == "a" }
	c.form("a", "b", "c").put("k", "old")
	c.isolate("a", true)
	c.await("a write at a new leader", func() bool {
		_, errB := c.group("b").Propose(t.Context(), []byte("k=new"))
		_, errC := c.group("c").Propose(t.Context(), []byte("k=new"))
		return errB == nil || errC == nil
	})
	var got string
	require.NoError(t, c.group("a").Read(t.Context(), lookup("k", &got)))
	assert.Equal(t, "old", got)
}

func TestOverloadBlocksProposers(t *testing.T) {
	c := newClusterOnDisk(t).form("a", "b", "c")
	c.isolate("a", true)
	r := c.group("a").replica.Load()
	before, _ := r.store.LastIndex()
	command := []byte("k=" + strings.Repeat("x", 1<<20))
	for range 12 {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		_, err := c.group("a").Propose(ctx, command)
		cancel()
		require.ErrorIs(t, err, model.Unavailable)
	}
	after, _ := r.store.LastIndex()
	assert.LessOrEqual(t, int(after-before)*len(command), proposalRoomBytes)
	c.isolate("a", false)
	c.put("k", "small")
	c.verify()
}

func TestLaggardCatchesUpBySnapshot(t *testing.T) {
	c := newClusterOnDisk(t).form("a", "b", "c")
	member, behind := c.member("c"), c.group("c").Status().Applied
	c.stop("c")
	for i := 0; ; i++ {
		require.Less(t, i, 100, "the log is never compacted")
		c.put(fmt.Sprint("k", i%2), fmt.Sprint(i, strings.Repeat("x", 512<<10)))
		if first, _ := c.group("a").replica.Load().store.FirstIndex(); first > behind+2 {
			break
		}
	}
	c.start("c")
	c.verify()
	assert.Equal(t, member, c.member("c"))
	c.stop("c")
	c.start("c")
	c.verify()
}

// Three groups share a pair of fogs: each one's catalog, and the registry.
func TestIdleTrafficFitsItsBudget(t *testing.T) {
	c := newCluster(t, never).form("a", "b")
	c.put("k", "v")
	c.settle()
	const beats = 20
	r, before := c.group("a").replica.Load(), c.sentBytes.Load()
	for range beats {
		var sent time.Duration
		r.do(func() { sent = r.now() })
		for range ticksPerBeat {
			r.tick()
		}
		c.await("an answer", func() (heard bool) {
			r.do(func() { heard = r.heardSince(c.member("b"), sent) })
			return heard
		})
	}
	bytesPerBeat := (c.sentBytes.Load() - before) / beats
	t.Logf("%d bytes a heartbeat for one group, both ways", bytesPerBeat)
	assert.Less(t, 3*bytesPerBeat/5, int64(100))
}
