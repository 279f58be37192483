package repair

import (
	"context"
	"sync"
	"time"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// perStore runs at most one task for each store, and a few in all, so that one
// hung edge holds up no other.
type perStore struct {
	mu      sync.Mutex
	busy    map[model.ID]bool
	running sync.WaitGroup
}

func (p *perStore) start(store model.ID, task func()) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.busy[store] || len(p.busy) >= 2*workers {
		return false
	}
	if p.busy == nil {
		p.busy = map[model.ID]bool{}
	}
	p.busy[store] = true
	p.running.Go(func() {
		task()
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.busy, store)
	})
	return true
}

// collect delivers the drops that the catalog has queued.
func (w *Warden) collect(ctx context.Context) {
	var tasks perStore
	defer tasks.running.Wait()
	var delivered sync.Map // store to the stamp before which its queue is empty
	for host.Sleep(ctx, w.clock, 20*time.Millisecond) {
		chores, overlay, roster := w.term.Machine.Chores.Wait(), w.Gossip.Changed(), w.Directory.Changed.Wait()
		var stores []model.ID
		_ = w.term.Peek(func(v *catalog.View) error {
			stores = v.StoresWithGarbage()
			return nil
		})
		var retry <-chan time.Time
		for _, store := range stores {
			if _, _, up := w.Gossip.View().Edge(store); up || w.Directory.Roster().IsRemoved(store) {
				retry = w.clock.After(min(w.Directory.Heartbeat, 250*time.Millisecond))
				tasks.start(store, func() {
					since, _ := delivered.LoadOrStore(store, model.Stamp(0))
					delivered.Store(store, w.deliver(ctx, store, since.(model.Stamp)))
				})
			}
		}
		select {
		case <-chores:
		case <-overlay:
		case <-roster:
		case <-retry:
		case <-ctx.Done():
		}
	}
}

// deliver sends a store its drops from a stamp on, and returns how far it got.
func (w *Warden) deliver(ctx context.Context, store model.ID, since model.Stamp) model.Stamp {
	for {
		var drops []model.Drop
		err := w.term.Peek(func(v *catalog.View) error {
			drops = v.Garbage(store, since)
			return nil
		})
		if err != nil || len(drops) == 0 {
			return since
		}
		if !w.Directory.Roster().IsRemoved(store) {
			err = w.settle(ctx, &proto.SettleRequest{Store: store, Drops: drops})
		}
		if err == nil {
			_, err = w.term.Propose(ctx, proto.Command{Collected: &proto.Collected{Store: store, Drops: drops}})
		}
		if err != nil {
			host.Sleep(ctx, w.clock, w.Directory.Heartbeat)
			return since
		}
		since = drops[len(drops)-1].Before
	}
}

func (w *Warden) settle(ctx context.Context, req *proto.SettleRequest) error {
	ctx, cancel := w.brief(ctx)
	defer cancel()
	_, err := transfer.Ask(ctx, w.Mover, model.Replica{Store: req.Store}, proto.SettleReplicas, req)
	return err
}
