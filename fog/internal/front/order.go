package front

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// maxTurnWait bounds how long stored bytes wait for the block before them.
const maxTurnWait = 10 * time.Minute

// turns wakes the puts that wait for another's block. It is only a short cut: they
// also ask the catalog now and then, since that put may be at another fog.
type turns struct {
	waiters atomic.Int32 // spares other puts the lock
	mu      sync.Mutex
	next    map[*upload]chan struct{}
}

func (t *turns) join(u *upload) (woken <-chan struct{}, leave func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.next == nil {
		t.next = map[*upload]chan struct{}{}
	}
	t.next[u] = make(chan struct{}, 1)
	t.waiters.Add(1)
	return t.next[u], func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.next, u)
		t.waiters.Add(-1)
	}
}

func (t *turns) ended(put *proto.PutRequest) {
	if t.waiters.Load() == 0 {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for u, wake := range t.next {
		if u.req.After == put.ID && u.req.Stream == put.Stream && len(wake) == 0 {
			wake <- struct{}{}
		}
	}
}

// awaitTurn returns once the block that the put is to follow exists.
func (u *upload) awaitTurn(ctx context.Context) error {
	// Its buffers are free, and the put that it waits for may need them.
	u.release()
	u.release = func() {}
	woken, leave := u.turns.join(u)
	defer leave()
	ctx, clock := u.call.UntilHangup(ctx), u.Directory.Host.Clock
	for start := clock.Mono(); clock.Mono()-start < maxTurnWait; {
		_, err := directory.AskLeader(ctx, u.Directory, u.catalog, proto.Locate, &proto.LocateRequest{Catalog: u.catalog, Stream: u.req.Stream, ID: u.req.After, Stat: true})
		if !errors.Is(err, model.NotFound) || errors.Is(err, model.NoStream) {
			return err
		}
		select {
		case <-woken:
		case <-clock.After(u.Directory.Heartbeat):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return model.Errorf(model.NotFound, "block %q, which this one was to follow, did not come in %v; store it first", u.req.After, maxTurnWait)
}
