package edge

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/edge/internal/store"
	"github.com/elfstore/elfstore/edge/internal/tenancy"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

const (
	firstRetry = 20 * time.Millisecond
	// fallbackBeats is how long an edge tries only its own fog.
	fallbackBeats = 2
	// A handshake gets three heartbeats, and longer each time that is not enough.
	minHandshake = time.Second
	maxHandshake = 10 * time.Second
)

// agent keeps one open store attached to a fog.
type agent struct {
	*Edge
	store  *store.Store
	ledger *tenancy.Ledger
	mux    *wire.Mux
	losses int64 // before this store was opened

	mu     sync.Mutex
	logged map[string]string // the last failure at each address
}

func newAgent(e *Edge, st *store.Store, losses int64) *agent {
	ledger := tenancy.Open(e.cfg.FS, e.cfg.Dir, e.cfg.Tags, st, e.cfg.Log)
	return &agent{Edge: e, store: st, ledger: ledger, mux: newMux(st, ledger, e.identity.current().Store, e.cfg.Host.Clock), losses: losses, logged: map[string]string{}}
}

// run returns a final refusal, or nil when ctx ends or the store fails. By then
// no call is in progress.
func (a *agent) run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-a.store.Failed():
			cancel()
		case <-ctx.Done():
		}
	}()
	var l *link
	var err error
	var retry backoff
	for ctx.Err() == nil && !a.isFinal(err) {
		if l == nil {
			l, err = a.seek(ctx, a.identity.current().Fallbacks)
			continue
		}
		since := a.cfg.Host.Clock.Mono()
		if l, err = a.hold(ctx, l); l == nil && !a.isFinal(err) {
			// A fog that accepts and at once hangs up must not cause a tight loop.
			if a.cfg.Host.Clock.Mono()-since > a.identity.heartbeat() {
				retry = 0
			}
			host.Sleep(ctx, a.cfg.Host.Clock, retry.next(a.identity.heartbeat()))
		}
	}
	if l != nil {
		l.close()
	}
	if a.isFinal(err) {
		return err
	}
	return nil
}

// isFinal counts any denial of an edge that has never joined: it was started
// wrongly, and holds nothing. One that has joined outlasts a wrong fog.
func (a *agent) isFinal(err error) bool {
	return errors.Is(err, model.Clone) || errors.Is(err, model.Removed) || (errors.Is(err, model.Denied) && a.identity.current().Federation == 0)
}

// hold keeps a link until it breaks, and closes it. On a fallback it looks for
// the edge's own fog meanwhile, and returns the link to that if it is found.
func (a *agent) hold(ctx context.Context, l *link) (*link, error) {
	a.attachOnce.Do(func() { close(a.attached) })
	a.cfg.Log.Info("attached", "fog", l.control.Welcome().Fog, "addr", l.addr)
	holding, cancel := context.WithCancel(ctx)
	var seeking sync.WaitGroup
	var home *link
	var refusal error
	if !l.own {
		seeking.Go(func() {
			defer cancel()
			home, refusal = a.seek(holding, nil)
		})
	}
	err := a.beat(holding, l)
	if holding.Err() == nil && !a.isFinal(err) {
		a.cfg.Log.Warn("lost the fog; reconnecting", "addr", l.addr, "cause", err)
	}
	cancel()
	seeking.Wait()
	l.close()
	if a.isFinal(refusal) {
		err = refusal
	}
	return home, err
}

// seek returns a link to the first fog that accepts the edge. Each address has
// its own retries, so that one that is silent holds up no other; the less
// preferred start later.
func (a *agent) seek(ctx context.Context, fallbacks []string) (found *link, refusal error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	heartbeat := a.identity.heartbeat()
	var seekers sync.WaitGroup
	var attaching sync.Mutex // a store is offered to one fog at a time
	attempt := func(addr string, timeout time.Duration) error {
		l, err := a.dial(ctx, addr, timeout)
		attaching.Lock()
		defer attaching.Unlock()
		if err == nil {
			if err = a.attach(ctx, l); err == nil {
				found = l
				cancel()
				return nil
			}
			l.close()
		}
		if a.isFinal(err) && ctx.Err() == nil {
			refusal = err
			cancel()
		}
		return err
	}
	for i, addr := range slices.Concat(a.cfg.Fogs, fallbacks) {
		delay := time.Duration(i) * heartbeat / 4
		if i >= len(a.cfg.Fogs) {
			if slices.Contains(a.cfg.Fogs, addr) {
				continue
			}
			// The jitter spreads a dead fog's edges over its buddies.
			delay = fallbackBeats*heartbeat + rand.N(heartbeat/2+1)
		}
		seekers.Go(func() {
			var retry backoff
			timeout := min(max(model.MissedBeats*heartbeat, minHandshake), maxHandshake)
			for delay == 0 || host.Sleep(ctx, a.cfg.Host.Clock, delay) {
				if err := attempt(addr, timeout); err == nil || ctx.Err() == nil {
					a.report(addr, err)
				}
				delay, timeout = retry.next(heartbeat), min(timeout+timeout/8, maxHandshake)
			}
		})
	}
	seekers.Wait()
	return found, refusal
}

// report logs a failure once, not at every retry.
func (a *agent) report(addr string, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	last := a.logged[addr]
	switch {
	case err == nil:
		delete(a.logged, addr)
	case errors.Is(err, model.Unreachable):
		if last == "" {
			a.logged[addr] = string(model.Unreachable)
			a.cfg.Log.Warn("cannot reach a fog; will keep trying", "addr", addr, "cause", err)
		}
	case last == err.Error():
	case errors.Is(err, model.Stranger):
		a.logged[addr] = err.Error()
		a.cfg.Log.Error("the fog belongs to another federation; the edge keeps its replicas and will keep trying. "+
			"Restart that fog with --join, or if the federation is lost run elfctl recover; a secured fog must first be shown one of its edge tokens", "addr", addr, "cause", err)
	default:
		a.logged[addr] = err.Error()
		a.cfg.Log.Warn("a fog refuses the edge; will keep trying", "addr", addr, "cause", err)
	}
}

// backoff doubles up to a limit, with jitter. Its zero value starts afresh.
type backoff time.Duration

func (b *backoff) next(limit time.Duration) time.Duration {
	d := min(max(2*time.Duration(*b), firstRetry), max(limit, firstRetry))
	*b = backoff(d)
	return d/2 + rand.N(d/2)
}

func (a *agent) usage() proto.Usage {
	u := a.store.Usage()
	catalogs, unsettled := a.store.Catalogs()
	return proto.Usage{
		CapacityBytes: u.CapacityBytes, UsedBytes: u.UsedBytes, FreeBytes: u.FreeBytes, Replicas: u.Replicas,
		Catalogs: catalogs, Unsettled: unsettled, Losses: a.losses + u.Losses, Tenancy: a.ledger.Tenancy(),
	}
}
