// Package locks tests range locks on whole federations.
package locks

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

const patience, often = time.Minute, 20 * time.Millisecond

// rig has the stream "s" in the catalog of the first of three fogs.
type rig struct {
	*testing.T
	*sim.Federation
	fogs []*sim.Node
}

func newRig(t *testing.T, opts sim.Options) rig {
	t.Parallel()
	return startRig(t, opts)
}

func startRig(t *testing.T, opts sim.Options) rig {
	f := sim.New(t, opts)
	_, err := f.Client().CreateStream(t.Context(), "s", nil)
	require.NoError(t, err)
	return rig{t, f, f.Fogs()}
}

// A test that is not about a lapse has leases that outlast any pause of the machine.
const slowBeat = 10 * time.Second

var (
	longLeases  = sim.Options{EdgesPerFog: -1, Heartbeat: slowBeat}
	shortLeases = sim.Options{EdgesPerFog: -1}
)

func (r rig) locker(c *sim.Client, id string) *client.Locker {
	l, err := c.NewLocker("s", id, nil)
	require.NoError(r, err)
	r.Cleanup(func() { _ = l.Close() })
	return l
}

func (r rig) holder(c *sim.Client, id string, mode client.LockMode) *client.Locker {
	l := r.locker(c, id)
	require.NoError(r, l.Lock(r.Context(), mode, 0, 0))
	return l
}

func (r rig) list(id string) (locks []client.Lock) {
	for l, err := range r.fogs[0].Client().ListLocks(r.Context(), "s", id) {
		require.NoError(r, err)
		locks = append(locks, l)
	}
	return locks
}

// queue returns once the request is in the queue, with where its result will come.
func (r rig) queue(ctx context.Context, l *client.Locker, id string, mode client.LockMode) <-chan error {
	before, result := len(r.list(id)), make(chan error, 1)
	go func() { result <- l.Lock(ctx, mode, 0, 0) }()
	require.Eventually(r, func() bool { return len(r.list(id)) > before }, patience, often)
	return result
}

func TestRangesAcrossSites(t *testing.T) {
	r, ctx := newRig(t, longLeases), t.Context()
	a, err := r.fogs[1].Client().NewLocker("s", "f", &client.LockerOptions{Holder: "editor", PID: 7})
	require.NoError(t, err)
	b := r.locker(r.fogs[2].Client(), "f")
	free, err := b.Test(ctx, client.LockExclusive, 0, 0)
	require.NoError(t, err)
	assert.Nil(t, free)

	require.NoError(t, a.Lock(ctx, client.LockExclusive, 0, 100))
	require.NoError(t, a.Unlock(ctx, 40, 20))
	require.NoError(t, b.TryLock(ctx, client.LockProtectedWrite, 40, 20))
	require.ErrorIs(t, b.TryLock(ctx, client.LockConcurrentRead, 99, 0), client.ErrLocked)
	other, err := b.Test(ctx, client.LockProtectedRead, 40, 0)
	require.NoError(t, err)
	assert.Equal(t, &client.Lock{
		ID: "f", Mode: client.LockExclusive, OffsetBytes: 60, LengthBytes: 40, Client: other.Client, Holder: "editor", PID: 7, Fog: r.fogs[1].ID(),
	}, other)
	r.holder(r.Client(), "g", client.LockConcurrentWrite)
	assert.Len(t, r.list("f"), 3)
	assert.Len(t, r.list(""), 4)

	require.NoError(t, a.Close())
	require.NoError(t, b.TryLock(ctx, client.LockExclusive, 0, 0))
	require.ErrorIs(t, a.TryLock(ctx, client.LockExclusive, 0, 0), client.ErrInvalid)

	for _, bad := range [][2]int64{{-1, 1}, {0, -1}, {1 << 62, 1 << 62}} {
		require.ErrorIs(t, b.Lock(ctx, client.LockExclusive, bad[0], bad[1]), client.ErrInvalid)
	}
	require.ErrorIs(t, b.Lock(ctx, 6, 0, 0), client.ErrInvalid)
	missing, err := r.Client().NewLocker("missing", "f", nil)
	require.NoError(t, err)
	require.ErrorIs(t, missing.Lock(ctx, client.LockExclusive, 0, 0), client.ErrNoStream)
}

func TestWaitersAreServedInOrderAndCanLeave(t *testing.T) {
	r, ctx := newRig(t, longLeases), t.Context()
	reader := r.holder(r.fogs[0].Client(), "f", client.LockProtectedRead)
	leaving, leave := context.WithCancel(ctx)
	first := r.queue(leaving, r.locker(r.fogs[1].Client(), "f"), "f", client.LockExclusive)
	writer, closing := r.locker(r.fogs[2].Client(), "f"), r.locker(r.Client(), "f")
	second := r.queue(ctx, writer, "f", client.LockExclusive)
	third := r.queue(ctx, closing, "f", client.LockExclusive)
	fourth := r.queue(ctx, r.locker(r.fogs[1].Client(), "f"), "f", client.LockProtectedRead)

	leave()
	require.ErrorIs(t, <-first, context.Canceled)
	require.NoError(t, closing.Close())
	require.Error(t, <-third)
	require.NoError(t, reader.Unlock(ctx, 0, 0))
	require.NoError(t, <-second)
	assert.Empty(t, fourth)
	require.NoError(t, writer.Lock(ctx, client.LockProtectedRead, 0, 0))
	require.NoError(t, <-fourth)
}

func TestAnUpgradeDeadlockIsRefused(t *testing.T) {
	r, ctx := newRig(t, longLeases), t.Context()
	a, b := r.holder(r.fogs[1].Client(), "f", client.LockProtectedRead), r.holder(r.fogs[2].Client(), "f", client.LockProtectedRead)
	upgraded := r.queue(ctx, a, "f", client.LockExclusive)
	require.ErrorIs(t, b.Lock(ctx, client.LockExclusive, 0, 0), client.ErrDeadlock)
	assert.Len(t, r.list("f"), 3, "the refusal took nothing away")
	require.NoError(t, b.Unlock(ctx, 0, 0))
	require.NoError(t, <-upgraded)
}

func TestMoreWaitersThanASessionHasCalls(t *testing.T) {
	r := startRig(t, longLeases) // alone, or its polls would starve the other tests' renewals
	c := r.fogs[1].Client()
	writer := r.holder(r.Client(), "f", client.LockExclusive)
	var readers sync.WaitGroup
	for range 520 {
		l := r.locker(c, "f")
		readers.Go(func() {
			assert.NoError(t, l.Lock(t.Context(), client.LockProtectedRead, 0, 0))
			assert.NoError(t, l.Close())
		})
	}
	require.Eventually(t, func() bool { return len(r.list("f")) == 521 }, patience, 10*often)
	require.NoError(t, writer.Close())
	readers.Wait()
}

func TestLocksOutliveTheirEntryFogAndTheCatalogsLeader(t *testing.T) {
	t.Parallel()
	outlives := func() bool {
		r := startRig(t, shortLeases)
		r.holder(r.fogs[1].Client(), "f", client.LockConcurrentRead) // seats the table at the second fog
		holder := r.holder(r.Client(), "f", client.LockProtectedWrite)
		witness := r.holder(r.fogs[0].Client(), "g", client.LockExclusive)
		r.fogs[0].Kill()

		// Once the dead fog's own table has lapsed, so would any lease that was not renewed.
		r.holder(r.fogs[2].Client(), "g", client.LockExclusive)
		require.ErrorIs(t, witness.Err(), client.ErrLockLost)
		refusal := r.locker(r.fogs[2].Client(), "f").TryLock(t.Context(), client.LockProtectedRead, 0, 0)
		if holder.Err() != nil {
			return false
		}
		require.ErrorIs(t, refusal, client.ErrLocked)
		return true
	}
	// On a starved machine an election can outlast the lease, and the loss is then right.
	for attempt := 1; !outlives(); attempt++ {
		require.Less(t, attempt, 4, "the lock was lost every time")
	}
}

func TestLocksHoldWhileOwnershipMovesAndThenFollowIt(t *testing.T) {
	r, ctx := newRig(t, sim.Options{Heartbeat: 3 * time.Second}), t.Context()
	b, err := r.Client().PutBlock(ctx, "s", "f", strings.NewReader("text"), nil)
	require.NoError(t, err)
	from, to := b.Replicas[0].Fog, b.Replicas[1].Fog
	holder := r.holder(r.Node(to).Client(), "f", client.LockExclusive)
	require.Equal(t, from, r.list("f")[0].Fog)

	f, err := r.Node(to).Client().OpenFile(ctx, "s", "f", nil)
	require.NoError(t, err)
	_, err = f.WriteAt(ctx, []byte("n"), 0)
	require.NoError(t, err)
	require.NoError(t, f.Close(ctx))
	other := r.locker(r.Node(to).Client(), "f")
	require.ErrorIs(t, other.TryLock(ctx, client.LockConcurrentRead, 0, 0), client.ErrLocked)
	require.NoError(t, holder.Close())

	require.Eventually(t, func() bool {
		require.NoError(t, other.Lock(ctx, client.LockExclusive, 0, 0))
		defer func() { require.NoError(t, other.Unlock(ctx, 0, 0)) }()
		return r.list("f")[0].Fog == to
	}, patience, 10*often)
}

func TestAHolderLearnsOfItsLossBeforeAnotherIsGranted(t *testing.T) {
	t.Parallel()
	// They mostly wait for leases, so they run together however few cores there are.
	var cases sync.WaitGroup
	defer cases.Wait()
	for name, fault := range map[string]func(r rig){
		"the holder is cut off":      func(r rig) { r.Isolate(r.Edges()[1]) },
		"the table's site is cut":    func(r rig) { r.CutUplinks(r.fogs[1]) },
		"the table's fog dies":       func(r rig) { r.fogs[1].Kill() },
		"the table's fog is stopped": func(r rig) { r.fogs[1].Pause() },
		"the table's fog restarts": func(r rig) {
			r.fogs[1].Crash()
			require.NoError(r, r.fogs[1].Start())
		},
	} {
		test := func(t *testing.T) {
			r := startRig(t, sim.Options{EdgesPerFog: 1, Heartbeat: 2 * time.Second})
			holder := r.holder(r.Edges()[1].Client(), "f", client.LockExclusive)
			require.Equal(t, r.fogs[1].ID(), r.list("f")[0].Fog)
			granted := r.queue(t.Context(), r.locker(r.fogs[2].Client(), "f"), "f", client.LockExclusive)
			unasked := r.holder(r.Edges()[1].Client(), "g", client.LockExclusive)
			fault(r)
			require.NoError(t, <-granted)
			require.ErrorIs(t, holder.Err(), client.ErrLockLost, "two holders have the lock")
			select {
			case <-unasked.Lost():
			case <-time.After(6 * r.Heartbeat()):
				t.Error("a holder that did not ask was not told of its loss")
			}
			require.ErrorIs(t, holder.Unlock(t.Context(), 0, 0), client.ErrLockLost)
			require.ErrorIs(t, holder.Close(), client.ErrLockLost)
		}
		cases.Go(func() { t.Run(name, test) })
	}
}

func TestOneHolderAtATimeWhileConnectionsBreak(t *testing.T) {
	r := newRig(t, longLeases)
	var inside atomic.Pointer[client.Locker]
	var turns atomic.Int64
	var workers sync.WaitGroup
	for i := range 6 {
		c := r.fogs[i%3].Client(r.fogs[(i+1)%3])
		workers.Go(func() {
			for range 50 {
				l := r.locker(c, "f")
				if !assert.NoError(t, l.Lock(t.Context(), client.LockExclusive, 0, 0)) {
					return
				}
				if other := inside.Swap(l); other != nil {
					assert.Error(t, other.Err(), "two holders have the lock")
				}
				if n := turns.Add(1); n%25 == 0 {
					r.fogs[n%3].Reset()
				}
				inside.CompareAndSwap(l, nil)
				assert.NoError(t, l.Unlock(t.Context(), 0, 0))
			}
		})
	}
	workers.Wait()
}

func TestTokensBoundTheModesAndTheStreams(t *testing.T) {
	r, ctx := newRig(t, sim.Options{Secure: true, Fogs: 1, EdgesPerFog: -1, Heartbeat: slowBeat}), t.Context()
	lockerWith := func(role client.Role, prefix string) *client.Locker {
		admin := r.Client()
		token, err := admin.CreateToken(ctx, role, prefix)
		require.NoError(t, err)
		cfg := admin.Config
		cfg.Token = token.Token
		c, err := client.New(cfg)
		require.NoError(t, err)
		t.Cleanup(func() { _ = c.Close() })
		return r.locker(&sim.Client{Client: c}, "f")
	}
	reader := lockerWith(client.RoleRead, "s")
	require.NoError(t, reader.Lock(ctx, client.LockProtectedRead, 0, 0))
	for _, mode := range []client.LockMode{client.LockConcurrentWrite, client.LockProtectedWrite, client.LockExclusive} {
		require.ErrorIs(t, reader.Lock(ctx, mode, 0, 0), client.ErrDenied)
	}
	require.NoError(t, reader.Unlock(ctx, 0, 0))
	require.ErrorIs(t, lockerWith(client.RoleWrite, "other/").TryLock(ctx, client.LockConcurrentRead, 0, 0), client.ErrDenied)
	require.NoError(t, lockerWith(client.RoleWrite, "s").TryLock(ctx, client.LockExclusive, 0, 0))
}

// BenchmarkHandOff passes a lock back and forth between two sites.
func BenchmarkHandOff(b *testing.B) {
	for _, roundTrip := range []time.Duration{0, 20 * time.Millisecond} {
		b.Run(fmt.Sprint(roundTrip), func(b *testing.B) {
			f := sim.New(b, sim.Options{EdgesPerFog: -1, WAN: sim.Shape{Delay: roundTrip / 4}})
			_, err := f.Client().CreateStream(b.Context(), "s", nil)
			require.NoError(b, err)
			var handOffs, last atomic.Int64
			var sites sync.WaitGroup
			b.ResetTimer()
			for site := range int64(2) {
				l, err := f.Fogs()[1+site].Client().NewLocker("s", "f", nil)
				require.NoError(b, err)
				sites.Go(func() {
					for handOffs.Load() < int64(b.N) {
						assert.NoError(b, l.Lock(b.Context(), client.LockExclusive, 0, 0))
						if last.Swap(site) != site {
							handOffs.Add(1)
						}
						assert.NoError(b, l.Unlock(b.Context(), 0, 0))
					}
				})
			}
			sites.Wait()
		})
	}
}
