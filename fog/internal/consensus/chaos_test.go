package consensus

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/assert"
)

var chaosSeeds = flag.Uint64("seeds", 1, "how many runs of random faults to make")

func TestRandomFaultsLoseNothing(t *testing.T) {
	for seed := range *chaosSeeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			runChaos(t, rand.New(rand.NewPCG(seed, 0)))
		})
	}
}

func runChaos(t *testing.T, random *rand.Rand) {
	names := []string{"a", "b", "c", "d", "e"}
	c := newCluster(t, brisk/2).form(slices.Clone(names[:3])...)
	c.start(names[3:]...)
	ctx, stop := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	defer writers.Wait()
	defer stop()
	for w := range 3 {
		writers.Go(func() { c.writeAndCheck(ctx, fmt.Sprint("w", w)) })
	}
	for round := range 12 {
		name := names[random.IntN(len(names))]
		if random.IntN(2) == 0 {
			random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
			c.setWant(Want{Leader: names[0], Voters: slices.Clone(names[:3])})
			time.Sleep(time.Duration(random.IntN(20)) * time.Millisecond) // to strike in mid-move
		}
		meanwhile := func() { c.fill(fmt.Sprint("round", round, "."), 3) }
		switch random.IntN(5) {
		case 0:
			c.powerCut(names...)
			c.start(names...)
		case 1:
			c.powerCut(name)
			meanwhile()
			c.start(name)
		case 2:
			c.isolate(name, true)
			meanwhile()
			c.isolate(name, false)
		case 3:
			c.fog(name).writeErr.Store(new(error(syscall.ENOSPC)))
			meanwhile()
			c.fog(name).writeErr.Store(nil)
		case 4:
			c.settle() // a second loss before the first is made good is past the promise
			c.wipe(name)
			c.start(name)
			c.settle()
		}
	}
	stop()
	writers.Wait()
	c.verify()
}

// writeAndCheck writes numbered keys, and checks that reads see each one acknowledged.
func (c *cluster) writeAndCheck(ctx context.Context, prefix string) {
	for i := 0; ctx.Err() == nil; i++ {
		time.Sleep(5 * time.Millisecond)
		key, value := fmt.Sprint(prefix, ".", i), strconv.Itoa(i)
		var got string
		if c.tryPut(key, value) && c.atLeader(func(ctx context.Context, g *Group) error {
			return g.Read(ctx, func(r pebble.Reader) error { _ = lookup(key, &got)(r); return nil })
		}) {
			assert.Equal(c.t, value, got, key)
		}
	}
}
