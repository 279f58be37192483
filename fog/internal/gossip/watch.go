package gossip

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/beat"
	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

const (
	firstBackoff = 20 * time.Millisecond
	// maxBeatBytes is several times a buddy's first beat at the designed scale.
	maxBeatBytes = 64 << 20
)

// watch is the standing wish to hear from one fog.
type watch struct {
	fog    string
	relay  bool
	redial chan struct{} // cuts a backoff short
	cancel context.CancelFunc
}

// reconcile starts and ends watches as the node wants. The lock must be held.
func (g *Gossip) reconcile(ctx context.Context, workers *sync.WaitGroup) {
	wanted := g.node.Watches()
	for fog, w := range g.watches {
		if relay, ok := wanted[fog]; !ok || relay != w.relay {
			w.cancel()
			delete(g.watches, fog)
			g.Poke() // buddies must stop looking here for that fog
		}
	}
	for fog, relay := range wanted {
		if g.watches[fog] == nil {
			ctx, cancel := context.WithCancel(ctx)
			w := &watch{fog: fog, relay: relay, redial: make(chan struct{}, 1), cancel: cancel}
			g.watches[fog] = w
			workers.Go(func() { g.keep(ctx, w) })
		}
	}
}

// redial hurries the watch on a fog that has just shown itself.
func (g *Gossip) redial(fog string) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	if w := g.watches[fog]; w != nil {
		nudge(w.redial)
	}
}

// keep reopens a watch until ctx ends. The fog is down as soon as an attempt
// brings no beat.
func (g *Gossip) keep(ctx context.Context, w *watch) {
	backoff, lost := firstBackoff, false
	for {
		beats, err := g.listen(ctx, w)
		if ctx.Err() != nil {
			return
		}
		garbled := errors.Is(err, model.Invalid)
		if beats > 0 && !garbled {
			backoff, lost = firstBackoff, false
		} else {
			// A fog that has yet to start is no news to an operator.
			if wasUp := g.updateFor(ctx, func() { g.node.Lost(w.fog) }); wasUp || (garbled && !lost) {
				g.cfg.Log.Warn("fog is down", "fog", w.fog, "err", err)
			}
			if !lost || beats > 0 {
				g.heardNews(w)
			}
			backoff, lost = min(backoff*3/2, g.cfg.Heartbeat), true
		}
		select {
		case <-ctx.Done():
			return
		case <-w.redial:
		case <-g.cfg.Clock.After(backoff):
		}
	}
}

// listen runs one watch call until it fails, and counts its beats.
func (g *Gossip) listen(ctx context.Context, w *watch) (beats uint64, err error) {
	to := g.cfg.Control(w.fog)
	call, err := proto.GossipWatch.Open(ctx, to, &proto.WatchRequest{From: g.cfg.Self, Relay: w.relay})
	if err != nil {
		return 0, err
	}
	defer call.Close()
	clock := g.cfg.Clock
	g.updateFor(ctx, func() { g.node.Opened(w.fog, clock.Mono()) })
	for syncDue := clock.Mono(); ; beats++ {
		b, err := g.receive(ctx, w, call)
		if err != nil {
			return beats, err
		}
		var r beat.Receipt
		if g.updateFor(ctx, func() { r, err = g.node.Receive(w.fog, clock.Mono(), b) }); err != nil {
			return beats, err
		}
		if r.News {
			g.heardNews(w)
		}
		if r.NewerRoster != 0 && g.cfg.OnRoster != nil {
			g.cfg.OnRoster(w.fog, r.NewerRoster)
		}
		if r.Late && clock.Mono() >= syncDue {
			g.sync(ctx, w, to)
			syncDue = clock.Mono() + g.cfg.Heartbeat
		}
	}
}

func (g *Gossip) receive(ctx context.Context, w *watch, call *wire.Call) (*proto.FogBeat, error) {
	var data []byte
	for {
		var page proto.BeatPage
		if err := call.Recv(&page); err != nil {
			return nil, err
		}
		if len(data)+len(page.Data) > maxBeatBytes {
			return nil, model.Errorf(model.Invalid, "fog %s sent a heartbeat past the limit of 64 MiB", w.fog)
		}
		if data = append(data, page.Data...); !page.More {
			b := new(proto.FogBeat)
			return b, codec.Unmarshal(data, b)
		}
		g.updateFor(ctx, func() { g.node.Heard(w.fog) })
	}
}

// sync reads the fog's clock. If that fails, its beats only go on seeming late.
func (g *Gossip) sync(ctx context.Context, w *watch, to wire.Caller) {
	limited, cancel := context.WithTimeout(ctx, g.cfg.Heartbeat)
	defer cancel()
	askedAt := g.cfg.Clock.Mono()
	if reply, err := proto.GossipClock.Call(limited, to, &proto.Empty{}); err == nil {
		g.updateFor(ctx, func() { g.node.Sync(w.fog, askedAt, reply.Millis) })
	}
}

// heardNews acts on a change: a buddy's may alter whom to watch, and a
// neighbor's is relayed.
func (g *Gossip) heardNews(w *watch) {
	if w.relay {
		nudge(g.rewatch)
	} else {
		g.Poke()
	}
}

// updateFor is update on behalf of a watch. Watches are cancelled under the same
// lock, so one that has been replaced cannot touch its successor's state.
func (g *Gossip) updateFor(ctx context.Context, change func()) (changed bool) {
	return g.update(func() {
		if ctx.Err() == nil {
			change()
		}
	})
}
