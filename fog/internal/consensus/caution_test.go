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

func TestCautionEndsIfTheLongestLogDies(t *testing.T) {
	t.Parallel()
	c := forgetWhileCLags(t)
	c.stop("c")
	c.fog("b").hang.Lock() // it answers, but can win no election
	defer c.fog("b").hang.Unlock()
	c.start("a")
	a := c.group("a").replica.Load()
	c.await("the comparison", func() (done bool) {
		a.do(func() { done = a.store.End().Before(a.caution.longest) })
		return done
	})
	c.isolate("b", true)
	c.start("c")
	c.put("later", "v")
}
