package chaos

import (
	"context"
	"sync/atomic"

	"github.com/elfstore/elfstore/client"
)

const opLock = "lock"

// locks has clients take turns at one lock. Whoever is granted it must find that
// the last holder has let go, or knows that it has lost it.
type locks struct {
	holder atomic.Pointer[client.Locker]
}

func init() {
	workloads = append(workloads, func(*run) workload {
		return workload{operations: []operation{{weight: 2, do: new(locks).act}}}
	})
}

func (l *locks) act(ctx context.Context, w *worker) {
	locker, err := w.client.NewLocker(w.blocks.streams[0], "the lock", nil)
	if err != nil {
		w.violate("a sound locker was refused: %w", err)
		return
	}
	defer locker.Close()
	// A lock that waits for a dead fog's table to lapse would keep its worker from all else.
	brief, cancel := context.WithTimeout(ctx, 4*maxPause)
	defer cancel()
	t, _ := w.look(brief, opLock, func(ctx context.Context) error { return locker.Lock(ctx, client.LockExclusive, 0, 0) })
	if t.outcome != done {
		return
	}
	if last := l.holder.Swap(locker); last != nil && last.Err() == nil && locker.Err() == nil {
		w.violate("at %.3f two clients held the lock", t.returned.Seconds())
	}
	sleep(ctx, between(w.rng, 0, maxPause))
}
