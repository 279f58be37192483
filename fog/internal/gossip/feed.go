package gossip

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/internal/beat"
	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

const (
	// After a burst, pushes are pushGap apart, or more with many watchers.
	pushBurst         = 8
	pushGap           = 50 * time.Millisecond
	pushGapPerWatcher = 2 * time.Millisecond
)

// pace turns pokes into pushes: at once on a quiet fog, and at a bounded rate on
// a busy one.
func (g *Gossip) pace(ctx context.Context) {
	paidUntil := g.cfg.Clock.Mono()
	for {
		select {
		case <-ctx.Done():
			return
		case <-g.poked:
		}
		g.push.Notify()
		now, gap := g.cfg.Clock.Mono(), max(pushGap, time.Duration(g.feeds.Load())*pushGapPerWatcher)
		paidUntil = max(paidUntil, now) + gap
		if wait := paidUntil - now - pushBurst*gap; wait > 0 && !host.Sleep(ctx, g.cfg.Clock, wait) {
			return
		}
	}
}

// serveWatch sends beats to one watcher. Nothing queues for a slow one: its next
// beat is made only when the last has gone.
func (g *Gossip) serveWatch(ctx context.Context, req *proto.WatchRequest, call *wire.Call) (*proto.Empty, error) {
	ctx = call.UntilHangup(ctx)
	g.feeds.Add(1)
	defer g.feeds.Add(-1)
	g.redial(req.From)
	feed := beat.NewFeed(req.Relay)
	var timer <-chan time.Time
	for due := true; !g.hasStopped(); {
		push := g.push.Wait()
		if due {
			timer = g.cfg.Clock.After(g.cfg.Heartbeat)
		}
		if b := g.next(feed, due); b != nil {
			if err := send(call, b); err != nil {
				return nil, err
			}
		}
		select {
		case <-ctx.Done():
			return &proto.Empty{}, nil
		case <-g.stopped:
		case <-push:
			due = false
		case <-timer:
			due = true
		}
	}
	return nil, model.Errorf(model.Unavailable, "fog %s is stopping", g.cfg.Self)
}

func (g *Gossip) hasStopped() bool {
	select {
	case <-g.stopped:
		return true
	default:
		return false
	}
}

func (g *Gossip) next(feed *beat.Feed, due bool) *proto.FogBeat {
	now := g.cfg.Clock.Mono()
	led := g.cfg.Catalogs()
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.node.Next(feed, now, led, due)
}

func send(call *wire.Call, b *proto.FogBeat) error {
	data, err := codec.Marshal(b)
	for err == nil && len(data) > 0 {
		size := min(len(data), proto.BeatPageBytes)
		err = call.Send(&proto.BeatPage{Data: data[:size], More: size < len(data)})
		data = data[size:]
	}
	return err
}
