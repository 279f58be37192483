package chaos

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

const (
	leasedStream = "leased"
	leaseLength  = 250 * time.Millisecond
)

// The kinds of leaseEvent, beside opPut.
const (
	opOpen    = "open-lease"
	opRenew   = "renew-lease"
	opRelease = "release-lease"
)

// leaseState is the newest lease. A catalog's clock may lag but never runs
// ahead, so the model knows only the earliest that the lease can have expired.
type leaseState struct {
	key       string
	lastsTill time.Duration
}

type leaseEvent struct {
	timing
	kind, key string
}

func (e leaseEvent) String() string { return e.kind + " " + e.key }

func (e leaseEvent) step(state any) (any, bool) {
	s, _ := state.(leaseState)
	switch {
	case e.kind == opOpen && e.outcome == conflict:
		return s, s.key != ""
	case e.kind == opOpen:
		return leaseState{e.key, e.called + leaseLength}, e.outcome != notFound && e.returned >= s.lastsTill
	case e.key != s.key:
		return s, e.outcome == conflict || e.outcome == unknown
	case e.kind == opRenew:
		s.lastsTill = max(s.lastsTill, e.called+leaseLength)
	case e.kind == opRelease:
		s = leaseState{}
	}
	return s, e.outcome == done || e.outcome == unknown
}

// leases has clients take turns, and go on using keys that they may have lost.
type leases struct {
	*run
	keys sync.Map // by *worker
}

func init() {
	workloads = append(workloads, func(r *run) workload {
		l := &leases{run: r}
		return workload{
			setup: func(ctx context.Context, c *sim.Client) error {
				return r.blocks.create(ctx, c, leasedStream, client.StreamSettings{Reliability: 0.99, MinReplicas: 2, MaxReplicas: 4})
			},
			operations: []operation{{weight: 5, do: l.act}},
		}
	})
}

func (l *leases) act(ctx context.Context, w *worker) {
	e := leaseEvent{kind: opOpen, key: fmt.Sprint("never told, to ", w.client.Config.Name)}
	if key, held := l.keys.Load(w); held {
		e.kind, e.key = pick(w.rng, []string{opPut, opPut, opPut, opRenew, opRelease}), key.(string)
	}
	if e.kind == opPut {
		e.timing = l.blocks.append(ctx, w, leasedStream, e.key).timing
	} else {
		e.timing, _ = w.attempt(ctx, e.kind, func(ctx context.Context) error { return l.call(ctx, w, &e) })
		w.tally(e.kind, e.timing)
	}
	if e.outcome == conflict || e.kind == opRelease {
		l.keys.Delete(w)
	}
	// An unanswered put or renewal rules nothing out.
	if e.outcome != unknown || e.kind == opOpen || e.kind == opRelease {
		l.history.add("the lease", e)
	}
}

func (l *leases) call(ctx context.Context, w *worker, e *leaseEvent) error {
	switch e.kind {
	case opRenew:
		_, err := w.client.RenewLease(ctx, leasedStream, e.key, leaseLength)
		return err
	case opRelease:
		return w.client.ReleaseLease(ctx, leasedStream, e.key)
	}
	lease, err := w.client.OpenStream(ctx, leasedStream, leaseLength)
	if err == nil {
		e.key = lease.Key
		l.keys.Store(w, lease.Key)
	}
	return err
}
