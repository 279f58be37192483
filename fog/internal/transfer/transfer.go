// Package transfer moves block bytes between clients, fogs and edges. No hop
// waits for a whole block, every hop checks each chunk, and nothing here decides
// what is committed.
package transfer

import (
	"context"
	"sync"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/gossip"
	"github.com/elfstore/elfstore/fog/internal/site"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Mover reaches every edge in the federation.
type Mover struct {
	// Rate ranks edges for the fastest strategy. Set it before Run.
	Rate func(*model.Edge) float64

	directory *directory.Directory
	gossip    *gossip.Gossip
	site      *site.Site
	started   time.Duration

	// Background work ends with ctx.
	ctx    context.Context
	cancel context.CancelFunc
	chores sync.WaitGroup

	mu    sync.Mutex
	marks map[model.ID]*markQueue
}

// New returns a mover, which must be Run.
func New(d *directory.Directory, g *gossip.Gossip, s *site.Site) *Mover {
	m := &Mover{directory: d, gossip: g, site: s, started: d.Host.Clock.Mono(), marks: map[model.ID]*markQueue{}}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	return m
}

// Run returns when ctx has ended, and the mover's background work with it.
func (m *Mover) Run(ctx context.Context) {
	<-ctx.Done()
	m.mu.Lock()
	m.cancel()
	m.mu.Unlock()
	m.chores.Wait()
}

// Later runs a bounded piece of best-effort work in the background.
func (m *Mover) Later(work func(context.Context)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ctx.Err() == nil {
		m.chores.Go(func() { work(m.ctx) })
	}
}

// Register adds the methods by which other fogs reach this one's edges to a mux.
func (m *Mover) Register(mux *wire.Mux) {
	proto.Relay.HandleStream(mux, func(ctx context.Context, req *proto.RelayRequest, call *wire.Call) (*proto.Relayed, error) {
		return m.spread(ctx, req, call.Content(req.SizeBytes), true)
	})
	proto.Copy.Handle(mux, m.serveCopy)
	proto.Pull.Handle(mux, m.servePull)
	proto.ReadReplica.HandleStream(mux, m.passRead)
	pass(m, mux, proto.SettleReplicas, func(r *proto.SettleRequest) model.ID { return r.Store })
	pass(m, mux, proto.ListReplicas, func(r *proto.ListReplicasRequest) model.ID { return r.Store })
	pass(m, mux, proto.CheckReplicas, func(r *proto.CheckRequest) model.ID { return r.Store })
	pass(m, mux, proto.FindReplica, func(r *proto.FindReplicaRequest) model.ID { return r.Store })
	pass(m, mux, proto.ClaimEdge, func(r *proto.ClaimRequest) model.ID { return r.Store })
	pass(m, mux, proto.ListHoldings, func(r *proto.HoldingsRequest) model.ID { return r.Store })
	pass(m, mux, proto.ScrubReplicas, func(r *proto.ScrubReplicasRequest) model.ID { return r.Store })
}

// pass serves a method by passing it on to the attached edge that it names.
func pass[Req, Resp any](m *Mover, mux *wire.Mux, method wire.Method[Req, Resp], store func(*Req) model.ID) {
	method.Handle(mux, func(ctx context.Context, req *Req) (*Resp, error) {
		session, err := m.local(store(req))
		if err != nil {
			return nil, err
		}
		return method.Call(ctx, session, req)
	})
}

func (m *Mover) local(store model.ID) (*wire.Session, error) {
	if session := m.site.Session(store); session != nil {
		return session, nil
	}
	return nil, model.Errorf(model.Unavailable, "the edge is not attached to fog %s", m.directory.Self).Because(model.Unreachable)
}

// Toward returns the next hop to a replica's edge: the edge itself, or its fog.
// The replica's own Fog is used only if no fog is known to list the store.
func (m *Mover) Toward(ctx context.Context, r model.Replica) (wire.Caller, error) {
	if session := m.site.Session(r.Store); session != nil {
		return session, nil
	}
	if _, fog, ok := m.gossip.View().Edge(r.Store); ok {
		r.Fog = fog
	}
	if r.Fog == "" || r.Fog == m.directory.Self {
		return nil, model.Errorf(model.Unavailable, "edge %s is down", r.Edge).Because(model.Unreachable)
	}
	return m.connect(ctx, r.Fog)
}

func (m *Mover) connect(ctx context.Context, fog string) (wire.Caller, error) {
	to := m.directory.Bulk(fog)
	return to, m.directory.Connect(ctx, fog, to)
}

// Ask calls a method on a replica's edge, wherever that is attached.
func Ask[Req, Resp any](ctx context.Context, m *Mover, r model.Replica, method wire.Method[Req, Resp], req *Req) (*Resp, error) {
	to, err := m.Toward(ctx, r)
	if err != nil {
		return nil, err
	}
	return method.Call(ctx, to, req)
}
