// Package gossip keeps a fog informed of the others. It watches its buddies and
// neighbors, feeds those who watch it, and routes searches by their filters.
//
// Package beat makes the decisions; this one supplies connections and time. No
// callback of Config is called with a lock held.
package gossip

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/elfstore/elfstore/internal/beat"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
	"github.com/elfstore/elfstore/overlay"
)

type (
	// Led is a catalog that this fog surely leads now.
	Led = beat.Led
	// View is the federation as this fog sees it at one moment.
	View = beat.View
	// Listing is one fog's word that an edge is attached to it.
	Listing = beat.Listing
)

// Config is what a Gossip needs of its fog.
type Config struct {
	Self      string
	Heartbeat time.Duration // the same at every fog
	Clock     host.Clock    // nil for the real one
	Log       *slog.Logger  // may be nil
	// Control returns the control connection to a fog of the roster.
	Control func(fog string) wire.Caller
	// Catalogs returns the catalogs that this fog surely leads, each with an Index
	// that holds every block acknowledged so far. It is called concurrently, for
	// each beat and each search.
	Catalogs func() []Led
	// OnRoster hears of each beat from a fog with a newer roster. It must not block.
	OnRoster func(from string, version uint64)
}

// Gossip is one fog's part in the overlay. It is safe for concurrent use.
type Gossip struct {
	cfg     Config
	poked   chan struct{} // there may be news for watchers
	rewatch chan struct{} // the fogs to watch may have changed
	push    host.Signal   // pokes, paced
	changed host.Signal
	stopped chan struct{}
	feeds   atomic.Int32
	view    atomic.Pointer[View] // nil when it may be out of date

	mu        sync.RWMutex
	node      *beat.Node
	watches   map[string]*watch
	changedAt time.Duration // on the monotonic clock
}

// New returns a Gossip that knows only its own fog.
func New(cfg Config) *Gossip {
	cfg.Clock = host.Host{Clock: cfg.Clock}.OrReal().Clock
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	return &Gossip{
		cfg: cfg, poked: make(chan struct{}, 1), rewatch: make(chan struct{}, 1), stopped: make(chan struct{}),
		node: beat.NewNode(cfg.Self, cfg.Heartbeat), watches: map[string]*watch{}, changedAt: cfg.Clock.Mono(),
	}
}

// Register adds the overlay's methods to a mux.
func (g *Gossip) Register(mux *wire.Mux) {
	proto.GossipWatch.HandleStream(mux, g.serveWatch)
	proto.GossipRefer.Handle(mux, g.serveRefer)
	proto.GossipClock.Handle(mux, func(context.Context, *proto.Empty) (*proto.ClockReply, error) {
		return &proto.ClockReply{Millis: g.cfg.Clock.Mono().Milliseconds()}, nil
	})
}

// Run keeps up the watches until ctx ends, and then stops the beats. Call it once.
func (g *Gossip) Run(ctx context.Context) {
	var workers sync.WaitGroup
	defer workers.Wait()
	defer close(g.stopped)
	workers.Go(func() { g.pace(ctx) })
	tick := g.cfg.Clock.After(g.cfg.Heartbeat / beat.TicksPerBeat)
	for {
		g.update(func() { g.reconcile(ctx, &workers) })
		select {
		case <-ctx.Done():
			return
		case <-g.rewatch:
		case <-tick:
			tick = g.cfg.Clock.After(g.cfg.Heartbeat / beat.TicksPerBeat)
			if g.update(g.node.Tick) {
				g.Poke()
			}
		}
	}
}

// SetRoster adopts a roster, unless it is older than the one held.
func (g *Gossip) SetRoster(version uint64, t *overlay.Topology) {
	g.update(func() {
		g.node.SetRoster(version, t)
		for _, w := range g.watches {
			nudge(w.redial) // an address may have changed
		}
	})
	nudge(g.rewatch)
	g.Poke()
}

// SetEdges replaces the list of attached edges. Their tags must not change later.
func (g *Gossip) SetEdges(edges []model.Edge) {
	var news bool
	if g.update(func() { news = g.node.SetEdges(edges) }); news {
		g.Poke()
	}
}

// Poke says that an Index, or the set of led catalogs, has changed.
func (g *Gossip) Poke() { nudge(g.poked) }

// Changed returns a channel that closes when a fog next comes or goes, an edge
// list changes, or an edge gains room. Take it before the View.
func (g *Gossip) Changed() <-chan struct{} { return g.changed.Wait() }

// Unchanged returns how long ago Changed last fired. It counts every change that
// an earlier View shows.
func (g *Gossip) Unchanged() time.Duration {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.cfg.Clock.Mono() - g.changedAt
}

// View returns the present View.
func (g *Gossip) View() *View {
	if v := g.view.Load(); v != nil {
		return v
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	v := g.node.View()
	g.view.Store(v)
	return v
}

// update changes the node, and reports whether that woke the callers of Changed.
func (g *Gossip) update(change func()) (changed bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	before := g.node.Changes()
	change()
	g.view.Store(nil)
	if changed = g.node.Changes() != before; changed {
		g.changedAt = g.cfg.Clock.Mono()
		g.changed.Notify()
	}
	return changed
}

func nudge(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}
