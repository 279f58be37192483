package store

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
)

// stoppedClock keeps background work from running.
type stoppedClock struct{ host.Clock }

func (stoppedClock) Mono() time.Duration                  { return 0 }
func (stoppedClock) After(time.Duration) <-chan time.Time { return nil }

// promise is what the store has acknowledged about one content.
type promise struct {
	held, marked bool // marked durably
	stamp        model.Stamp
	unsure       bool // a failed or interrupted call may have changed held
	mayLose      bool // that call was a drop
}

// game plays random calls against a store, and checks it against its promises.
type game struct {
	*rig
	rng      *rand.Rand
	promises [24]promise
}

func sizeOf(n int) int {
	return [...]int{0, 1, 700, 4096, 9000, 20000, model.ChunkBytes, 300, 5000, packedBytes, 100, large}[n%12]
}

// step makes one call, and returns the promises that hold while it is under way.
func (g *game) step() (during [24]promise) {
	n := g.rng.IntN(len(g.promises))
	p, stamp := &g.promises[n], model.Stamp(1+g.rng.IntN(20))
	switch op := g.rng.IntN(10); {
	case op < 5:
		d, size := descriptorOf(n), int64(sizeOf(n))
		d.Stamp = stamp
		var mark *model.Mark
		if g.rng.IntN(3) == 0 {
			mark = new(markOf(n))
		}
		if g.rng.IntN(3) == 0 {
			size = -1
		}
		was := *p
		p.unsure = true
		during = g.promises
		if g.Write(context.Background(), d, mark, size, payloadOf(bytesOf(n, sizeOf(n)))) == nil {
			if was.mayLose {
				was = promise{}
			}
			*p = promise{held: true, marked: was.marked || mark != nil, stamp: max(was.stamp, stamp)}
		}
	case op < 6:
		during = g.promises
		_ = g.Settle([]model.Mark{markOf(n)}, nil)
	case op < 9:
		r := g.row(contentID(n))
		applies := r == nil || r.Stamp < stamp
		if applies {
			require.True(g.t, !p.held || p.mayLose || p.stamp < stamp, "content %d has lost its stamp", n)
			p.unsure, p.mayLose = true, true
		}
		during = g.promises
		if g.Settle(nil, []model.Drop{{Content: contentID(n), Before: stamp}}) == nil && applies {
			*p = promise{}
		}
	default:
		during = g.promises
		_, _ = g.compact(context.Background(), full)
	}
	return during
}

func (g *game) check() {
	listed := map[model.ContentID]Replica{}
	for _, r := range g.list(Query{Limit: 7}) {
		listed[r.Content] = r
	}
	unsettled := map[model.ID]bool{}
	for n := range g.promises {
		p := &g.promises[n]
		r, ok := listed[contentID(n)]
		if !ok {
			require.True(g.t, !p.held || p.mayLose, "content %d was lost", n)
			continue
		}
		require.True(g.t, p.held || p.unsure, "content %d came back", n)
		if p.held && !p.mayLose {
			require.False(g.t, r.Damaged, "content %d", n)
			require.GreaterOrEqual(g.t, r.Stamp, p.stamp, "content %d", n)
			require.True(g.t, r.Mark != nil || !p.marked, "content %d lost its mark", n)
		}
		if !r.Damaged {
			g.holds(n, sizeOf(n))
		}
		if r.Mark == nil || r.Damaged {
			unsettled[r.Catalog] = true
		}
	}
	_, got := g.Catalogs()
	require.Equal(g.t, slices.Sorted(maps.Keys(unsettled)), got)
	require.EqualValues(g.t, len(listed), g.Usage().Replicas)
}

func seeds(t *testing.T, quick int, play func(t *testing.T, rng *rand.Rand)) {
	if n, err := strconv.Atoi(os.Getenv("ELF_SEEDS")); err == nil {
		quick = n
	} else if testing.Short() {
		quick = (quick + 3) / 4
	}
	for seed := range quick {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { play(t, rand.New(rand.NewPCG(uint64(seed), 0))) })
	}
}

func TestPromisesSurvivePowerCutsAndDiskErrors(t *testing.T) {
	seeds(t, 4, func(t *testing.T, rng *rand.Rand) {
		fsys := newFaultFS()
		g := &game{rig: start(t, Options{FS: fsys, Clock: stoppedClock{}}), rng: rng}
		for range 12 {
			// The power fails just before some change to the disk.
			var mu sync.Mutex
			var survivor *vfs.MemFS
			dying, countdown, flaky := fsys, rng.IntN(80), rng.IntN(3) == 0
			faults := rand.New(rand.NewPCG(rng.Uint64(), 0))
			cut := vfs.CrashCloneCfg{UnsyncedDataPercent: []int{0, 50, 90, 100}[rng.IntN(4)], RNG: faults}
			dying.hook(func(string) error {
				mu.Lock()
				defer mu.Unlock()
				if countdown--; countdown == -1 {
					survivor = dying.CrashClone(cut)
				}
				if flaky && faults.IntN(8) == 0 {
					return syscall.EIO
				}
				return nil
			})
			var during [24]promise
			for survivor == nil {
				during = g.step()
			}
			g.check()
			g.promises = during
			g.shut()
			fsys = &faultFS{MemFS: survivor}
			g.opts.FS = fsys
			g.open()
			g.check()
		}
	})
}

func TestPromisesSurviveALostOrRolledBackIndex(t *testing.T) {
	seeds(t, 1, func(t *testing.T, rng *rand.Rand) {
		g := &game{rig: start(t, Options{Clock: stoppedClock{}}), rng: rng}
		dir := filepath.Join(g.opts.Dir, "index")
		var past []string
		for round := range 6 {
			for range 30 {
				g.step()
			}
			g.check()
			before := g.list(Query{Describe: true})
			g.shut()
			past = append(past, filepath.Join(t.TempDir(), "index"))
			require.NoError(t, os.CopyFS(past[round], os.DirFS(dir)))
			require.NoError(t, os.RemoveAll(dir))
			if round != 3 {
				require.NoError(t, os.CopyFS(dir, os.DirFS(past[rng.IntN(len(past))])))
			}
			g.open()
			g.check()
			require.Equal(t, before, g.list(Query{Describe: true}))
		}
	})
}
