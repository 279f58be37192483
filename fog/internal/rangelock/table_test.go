package rangelock

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

const (
	cr, cw, pr, pw, ex = model.ConcurrentRead, model.ConcurrentWrite, model.ProtectedRead, model.ProtectedWrite, model.Exclusive

	holders, width = 5, 10
)

// table1 is the paper's, in the order CR, CW, PR, PW, EX.
var table1 = [5]string{"11110", "11000", "10100", "10000", "00000"}

func clash(a, b model.LockMode) bool { return a != 0 && b != 0 && table1[a-1][b-1] == '0' }

func lock(holder model.ID, mode model.LockMode, start, end int64) Lock {
	return Lock{holder, model.LockRange{Mode: mode, Start: start, End: end}}
}

func TestModesFollowTable1(t *testing.T) {
	for a := cr; a <= ex; a++ {
		for b := cr; b <= ex; b++ {
			var table Table
			require.Equal(t, Granted, table.Lock(lock(1, a, 0, 10), 0))
			assert.Equal(t, Granted, table.Lock(lock(2, b, 10, 20), 0), "%s beside %s", b, a)
			assert.Equal(t, clash(a, b), table.Lock(lock(2, b, 9, 10), 0) == Busy, "%s over %s", b, a)
		}
	}
}

func TestReadersDoNotStarveAWriter(t *testing.T) {
	var table Table
	table.Lock(lock(1, pr, 0, 10), 0)
	require.Equal(t, Queued, table.Lock(lock(2, ex, 0, 10), 1))
	assert.Equal(t, Busy, table.Lock(lock(3, pr, 0, 10), 0))
	require.Equal(t, Queued, table.Lock(lock(3, pr, 0, 10), 1))
	assert.Equal(t, Granted, table.Lock(lock(4, ex, 10, 20), 0), "another range has its own queue")
	assert.Equal(t, Busy, table.Lock(lock(4, pr, 0, 10), 0), "holding something else is no way past")
	table.Release(1)
	assert.False(t, table.Waits(2, 1))
	assert.True(t, table.Waits(3, 1))
}

func TestAHolderPassesThoseWhoWaitForIt(t *testing.T) {
	var table Table
	table.Lock(lock(1, pr, 0, 10), 0)
	table.Lock(lock(2, ex, 0, 20), 1)
	assert.Equal(t, Granted, table.Lock(lock(1, ex, 0, 20), 1))
}

func TestTheSecondUpgradeIsADeadlock(t *testing.T) {
	var table Table
	table.Lock(lock(1, pr, 0, 10), 0)
	table.Lock(lock(2, pr, 0, 10), 0)
	require.Equal(t, Queued, table.Lock(lock(1, ex, 0, 10), 1))
	require.Equal(t, Deadlock, table.Lock(lock(2, ex, 0, 10), 1))
	table.Unlock(2, 0, 10)
	held, awaited := table.List()
	assert.Equal(t, []Lock{lock(1, ex, 0, 10)}, held)
	assert.Empty(t, awaited)
}

func TestFairnessAloneMakesNoDeadlock(t *testing.T) {
	var table Table
	table.Lock(lock(1, pr, 0, 1), 0)
	table.Lock(lock(2, ex, 5, 6), 0)
	table.Lock(lock(3, ex, 0, 1), 1)
	require.Equal(t, Queued, table.Lock(lock(2, pr, 0, 1), 1))
	require.Equal(t, Queued, table.Lock(lock(1, ex, 5, 6), 1))
	assert.False(t, table.Waits(2, 1), "it went ahead of 3, which waits for 1, which waits for it")
}

func TestBounds(t *testing.T) {
	var table Table
	for i := range int64(MaxRanges) {
		require.Equal(t, Granted, table.Lock(lock(model.ID(1+i%64), ex, 4*i, 4*i+3), 0))
	}
	assert.Equal(t, Full, table.Lock(lock(1, ex, 1<<40, 1<<41), 0))
	assert.Equal(t, Full, table.Lock(lock(99, ex, 0, 1), 1))
	assert.False(t, table.Unlock(1, 1, 2), "a split")
	assert.Equal(t, Granted, table.Lock(lock(1, pr, 0, 3), 0), "a conversion takes no room")
	assert.True(t, table.Unlock(1, 0, 3))

	table = Table{}
	table.Lock(lock(1, ex, 0, 1), 0)
	for i := range model.ID(MaxWaiters) {
		require.Equal(t, Queued, table.Lock(lock(2+i, pr, 0, 1), 1))
	}
	assert.Equal(t, Full, table.Lock(lock(9999, pr, 0, 1), 1))
	table.Release(1)
	assert.Equal(t, MaxWaiters, table.Size())
}

// naive keeps a mode for every byte of every holder, and works all else out anew.
type naive struct {
	modes [holders][width]model.LockMode
	queue []waiter
}

func (n *naive) blocks(holder model.ID, l Lock) bool {
	return holder != l.Holder && slices.ContainsFunc(n.modes[holder][l.Start:l.End], func(m model.LockMode) bool { return clash(m, l.Mode) })
}

func rivals(a, b Lock) bool {
	return a.Holder != b.Holder && clash(a.Mode, b.Mode) && max(a.Start, b.Start) < min(a.End, b.End)
}

// waitsOn returns whom a request with those ahead of it waits for directly.
func (n *naive) waitsOn(w waiter, ahead []waiter) (on [holders]bool) {
	for h := range model.ID(holders) {
		on[h] = n.blocks(h, w.Lock) || !w.urgent && slices.ContainsFunc(ahead, func(o waiter) bool { return o.Holder == h && rivals(o.Lock, w.Lock) })
	}
	return on
}

func (n *naive) closure(turns bool) (on [holders][holders]bool) {
	for i, w := range n.queue {
		w.urgent = w.urgent || !turns
		on[w.Holder] = n.waitsOn(w, n.queue[:i])
	}
	for via := range holders {
		for from := range holders {
			for to := range holders {
				on[from][to] = on[from][to] || on[from][via] && on[via][to]
			}
		}
	}
	return on
}

func (n *naive) set(l Lock) {
	for at := l.Start; at < l.End; at++ {
		n.modes[l.Holder][at] = l.Mode
	}
	for i, w := range n.queue {
		if n.waitsOn(w, n.queue[:i]) == [holders]bool{} {
			n.queue = slices.Delete(n.queue, i, i+1)
			n.set(w.Lock)
			return
		}
	}
}

func (n *naive) lock(l Lock, ticket uint64) Outcome {
	soft, hard := n.closure(true), n.closure(false)
	w := waiter{l, ticket, slices.ContainsFunc(n.queue, func(o waiter) bool { return soft[o.Holder][l.Holder] && rivals(o.Lock, l) })}
	on, circular := n.waitsOn(w, n.queue), false
	if on == [holders]bool{} {
		n.set(l)
		return Granted
	}
	if ticket == 0 {
		return Busy
	}
	for h := range holders {
		if on[h] && hard[h][l.Holder] {
			return Deadlock
		}
		circular = circular || on[h] && soft[h][l.Holder]
	}
	for i, o := range n.queue {
		n.queue[i].urgent = o.urgent || circular && soft[o.Holder][l.Holder]
	}
	n.queue = append(n.queue, w)
	n.set(Lock{})
	return Queued
}

func (n *naive) list() (held, awaited []Lock) {
	for start := range int64(width) {
		for h, modes := range n.modes {
			if mode := modes[start]; mode != 0 && (start == 0 || modes[start-1] != mode) {
				end := start
				for end < width && modes[end] == mode {
					end++
				}
				held = append(held, lock(model.ID(h), mode, start, end))
			}
		}
	}
	for _, w := range n.queue {
		awaited = append(awaited, w.Lock)
	}
	return held, awaited
}

func TestAgainstANaiveModel(t *testing.T) {
	seen := map[Outcome]int{}
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 9))
		var table Table
		var want naive
		for step := range 150 {
			start := rng.Int64N(width)
			l := lock(model.ID(rng.IntN(holders)), cr+model.LockMode(rng.IntN(5)), start, start+1+rng.Int64N(min(5, width-start)))
			waiting := slices.IndexFunc(want.queue, func(w waiter) bool { return w.Holder == l.Holder })
			switch dice := rng.IntN(10); {
			case waiting >= 0 && dice < 7:
			case waiting >= 0:
				require.True(t, table.Cancel(l.Holder, 1))
				want.queue = slices.Delete(want.queue, waiting, waiting+1)
				want.set(Lock{})
			case dice < 7:
				ticket := uint64(min(dice, 1))
				outcome := table.Lock(l, ticket)
				require.Equal(t, want.lock(l, ticket), outcome, "seed %d step %d", seed, step)
				seen[outcome]++
			case dice < 9:
				require.True(t, table.Unlock(l.Holder, l.Start, l.End))
				want.set(lock(l.Holder, 0, l.Start, l.End))
			default:
				table.Release(l.Holder)
				want.set(lock(l.Holder, 0, 0, width))
			}
			held, awaited := table.List()
			wantHeld, wantAwaited := want.list()
			require.True(t, slices.Equal(wantHeld, held) && slices.Equal(wantAwaited, awaited), "seed %d step %d: %v %v, not %v %v", seed, step, held, awaited, wantHeld, wantAwaited)
			require.Equal(t, len(held)+2*len(awaited), table.Size())
			for _, h := range held {
				require.False(t, slices.ContainsFunc(held, func(o Lock) bool { return rivals(h, o) }), "seed %d step %d: %v", seed, step, held)
			}
			for h, on := range want.closure(true) {
				require.False(t, on[h], "seed %d step %d: holder %d waits for itself", seed, step, h)
			}
			first := slices.IndexFunc(held, func(o Lock) bool { return rivals(l, o) })
			got, found := table.Test(l)
			require.True(t, found == (first >= 0) && (!found || got == held[first]), "seed %d step %d", seed, step)
		}
	}
	assert.Len(t, seen, 4, "every outcome but Full came up")
}
