package keeper

import (
	"context"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/consensus"
	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// idleBeats may pass without a command before the clock is recorded anyway. A
// change of leader loses at most that much of the catalog's time, which makes
// leases and retention longer, never shorter.
const idleBeats = 12

// Term is one fog's leadership of one catalog.
type Term struct {
	Machine *catalog.Machine

	keeper *Keeper
	group  *consensus.Group
	number uint64
	warden Warden
	clock  host.Clock
	ctx    context.Context
	cancel context.CancelFunc
	done   chan struct{}

	mu     sync.Mutex
	offset model.Stamp // the catalog's clock less the monotonic one
}

func newTerm(ctx context.Context, k *Keeper, g *consensus.Group, m *catalog.Machine, number uint64) *Term {
	t := &Term{Machine: m, keeper: k, group: g, number: number, clock: k.Directory.Host.Clock, done: make(chan struct{})}
	t.ctx, t.cancel = context.WithCancel(ctx)
	t.offset = m.Now().Add(-t.clock.Mono())
	t.warden = k.NewWarden(t)
	return t
}

// ID returns the catalog's id.
func (t *Term) ID() model.ID { return t.group.ID() }

// Now returns the catalog's clock, run on from the last command.
func (t *Term) Now() model.Stamp {
	t.mu.Lock()
	defer t.mu.Unlock()
	mono := t.clock.Mono()
	t.offset = max(t.offset, t.Machine.Now().Add(-mono))
	return t.offset.Add(mono)
}

// Propose runs a command. A refusal is in the result.
func (t *Term) Propose(ctx context.Context, c proto.Command) (*proto.Result, error) {
	// Only an import may set the clock forward: its copies bear another's stamps.
	if now := t.Now(); c.Import == nil || c.Now < now {
		c.Now = now
	}
	c.WallNanos = t.clock.Wall().UnixNano()
	data, err := codec.Marshal(&c)
	if err != nil {
		return nil, err
	}
	result, err := t.group.Propose(ctx, data)
	if err != nil {
		return nil, err
	}
	return result.(*proto.Result), nil
}

// Read shows read a state that holds everything acknowledged before the call.
func (t *Term) Read(ctx context.Context, read func(*catalog.View) error) error {
	return t.group.Read(ctx, viewing(read))
}

// Peek shows read the state applied here, which is committed but may be behind.
func (t *Term) Peek(read func(*catalog.View) error) error { return t.group.Peek(viewing(read)) }

func viewing(read func(*catalog.View) error) func(pebble.Reader) error {
	return func(r pebble.Reader) error {
		v := catalog.NewView(r)
		err := read(v)
		if v.Err() != nil {
			return v.Err()
		}
		return err
	}
}

func (t *Term) run() {
	defer close(t.done)
	defer t.Machine.DropFilter()
	var duties sync.WaitGroup
	duties.Go(func() { t.warden.Run(t.ctx) })
	duties.Go(t.keepFilter)
	t.sweep()
	duties.Wait()
}

// keepFilter builds the filter, and builds it anew when the overlay's shape
// changes or deletes have left it holding too much.
func (t *Term) keepFilter() {
	d := t.keeper.Directory
	builtFor, builtAt := 0, t.clock.Mono()
	for {
		changed := d.Changed.Wait()
		fanIn := d.Roster().Topology.FanIn()
		index, deletes := t.Machine.Filter()
		age := t.clock.Mono() - builtAt
		stale := (deletes > 1000 && age > idleBeats*d.Heartbeat) || (deletes > 0 && age > 10*idleBeats*d.Heartbeat)
		if (index == nil || fanIn != builtFor || stale) && t.Machine.BuildFilter(fanIn, t.Peek) == nil {
			builtFor, builtAt = fanIn, t.clock.Mono()
			t.keeper.Gossip.Poke()
		}
		select {
		case <-changed:
		case <-t.clock.After(d.Heartbeat):
		case <-t.ctx.Done():
			return
		}
	}
}

// sweep deletes what drops and retention have condemned, and records the clock.
func (t *Term) sweep() {
	heartbeat := t.keeper.Directory.Heartbeat
	for t.ctx.Err() == nil {
		var due []model.ID
		var streams int64
		err := t.Peek(func(v *catalog.View) error {
			due, streams = v.DueForSweep(t.Now()), v.Header().Streams
			return nil
		})
		if len(due) == 0 && streams > 0 && t.Now() > t.Machine.Now().Add(idleBeats*heartbeat) {
			_, err = t.Propose(t.ctx, proto.Command{})
		}
		for _, stream := range due {
			if err == nil {
				_, err = t.Propose(t.ctx, proto.Command{Sweep: stream})
			}
		}
		pause := min(heartbeat, time.Second)
		if err == nil && len(due) > 0 {
			pause = 10 * time.Millisecond
		}
		host.Sleep(t.ctx, t.clock, pause)
	}
}
