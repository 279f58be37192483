package consensus

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// forgetWhileCLags leaves an acknowledged write on b alone, with a stopped.
func forgetWhileCLags(t *testing.T) *cluster {
	c := newCluster(t, never).form("a", "b", "c")
	c.fill("early", 3)
	c.verify()
	older := c.fog("a").disk.CrashClone(vfs.CrashCloneCfg{})
	c.isolate("c", true)
	c.put("late", "v")
	c.stop("a")
	c.fog("a").disk = older
	c.isolate("c", false)
	return c
}

func TestALeaderThatLostItsLastWritesGetsThemBackThoughAFollowerLags(t *testing.T) {
	c := forgetWhileCLags(t)
	c.start("a")
	c.verify()
}

func TestCautionWaitsForTheNetworkToComeUp(t *testing.T) {
	c := forgetWhileCLags(t)
	c.isolate("a", true)
	c.start("a")
	a := c.group("a").replica.Load()
	c.await("a vain campaign", func() (done bool) {
		a.do(func() { done = a.election.wait > 0 })
		return done
	})
	c.isolate("a", false)
	c.verify()
}

func TestCautionEndsIfTheLongestLogCannotWin(t *testing.T) {
	t.Parallel()
	c := forgetWhileCLags(t)
	c.fog("b").hang.Lock()
	defer c.fog("b").hang.Unlock()
	c.start("a")
	a := c.group("a").replica.Load()
	c.await("the comparison", func() (done bool) {
		a.do(func() { done = a.store.End().Before(a.caution.longest) })
		return done
	})
	c.isolate("b", true)
	c.put("later", "v")
}
