// Package locks serves range locks. The table of a block's locks is in the memory
// of one fog, the block's owner if it has one, and any other fog relays to it.
//
// Two leases keep a lock from being granted twice, and neither reads a wall clock.
// The catalog seats a table at a fog for a time, and gives the seat to no other
// before that has run out. The fog promises its holders no more than what is left
// of it. Each side counts a lease from before it asked, so it gives up first.
package locks

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

const (
	// Leases are counted in beats: heartbeats, but no shorter than minBeat, so
	// that a stall of the scheduler costs nobody a lock.
	minBeat     = time.Second
	holderBeats = model.MissedBeats
	seatBeats   = 2 * holderBeats // enough to see out an election

	maxTables = 16_384
	maxRanges = 1 << 18 // in all of them
	maxHints  = 4096
	// maxAwaits calls are held open for waiters. Further ones poll, so that
	// waiters cannot use up the calls of a session.
	maxAwaits = 128
)

// Config is what a Manager needs of its fog.
type Config struct {
	Directory *directory.Directory
	CatalogOf func(ctx context.Context, stream string) (model.ID, error)
}

// Manager keeps the tables that are seated at one fog, and relays for the rest.
type Manager struct {
	Config
	clock    host.Clock
	beat     time.Duration
	boot     model.ID
	tenures  atomic.Uint64
	awaits   atomic.Int32
	ranges   atomic.Int64
	claiming singleflight.Group

	mu     sync.Mutex
	tables map[name]*table
	hints  map[name]string // the fog that had the table when last asked
}

type name struct{ stream, id string }

// New returns a manager with no tables.
func New(cfg Config) *Manager {
	d := cfg.Directory
	return &Manager{
		Config: cfg, clock: d.Host.Clock, beat: max(d.Heartbeat, minBeat), boot: model.NewID() >> 1, // tenures count up from it
		tables: map[name]*table{}, hints: map[name]string{},
	}
}

// Register adds the methods to a mux.
func (m *Manager) Register(mux *wire.Mux) {
	proto.TakeLock.Handle(mux, m.enter)
	proto.ShareLock.Handle(mux, func(ctx context.Context, req *proto.LockRequest) (*proto.LockReply, error) {
		if req.Action.Takes() && !req.Range.Mode.Reads() {
			return nil, model.Errorf(model.Denied, "%s takes locks only in the modes CR and PR", proto.ShareLock.Name)
		}
		return m.enter(ctx, req)
	})
	proto.ListLocks.Handle(mux, m.list)
	proto.RelayLock.Handle(mux, m.relayed)
}

// enter takes a client's request to the table.
func (m *Manager) enter(ctx context.Context, req *proto.LockRequest) (*proto.LockReply, error) {
	if err := req.Validate(); err != nil {
		return nil, err
	}
	if req.Action == proto.LockAwait {
		req.Prompt = m.awaits.Add(1) > maxAwaits
		defer m.awaits.Add(-1)
	}
	if req.Seat.Tenure != 0 {
		return directory.AskFog(ctx, m.Directory, req.Seat.Fog, proto.RelayLock, req)
	}
	n := name{req.Stream, req.ID}
	if fog := m.hint(n); fog != "" && m.Directory.Up(fog) {
		if reply, err := directory.AskFog(ctx, m.Directory, fog, proto.RelayLock, req); err == nil && reply.Unsettled == "" {
			return reply, nil
		}
	}
	found, err := m.findSeat(ctx, &proto.ListLocksRequest{Stream: req.Stream, From: req.ID, Only: true})
	switch {
	case err != nil:
		return nil, err
	case found.ID == "" && !req.Action.Takes():
		return new(proto.LockReply), nil
	case found.Owner != "" && !m.Directory.Up(found.Owner):
		found.Owner = ""
	}
	fog := cmp.Or(found.Seat.Fog, found.Owner, m.Directory.Self)
	m.setHint(n, fog)
	// With a tenure of zero, the fog's name alone tells it that it may take the seat.
	chosen := *req
	chosen.Seat.Fog = fog
	reply, err := directory.AskFog(ctx, m.Directory, fog, proto.RelayLock, &chosen)
	if model.Transient(err) && found.ID != "" {
		return unsettled(n, fog), nil
	}
	return reply, err
}

// relayed serves a request from the table here.
func (m *Manager) relayed(ctx context.Context, req *proto.LockRequest) (*proto.LockReply, error) {
	n := name{req.Stream, req.ID}
	t := m.table(n)
	if t == nil && req.Seat == (proto.Seat{Fog: m.Directory.Self}) && req.Action.Takes() {
		var err error
		if t, err = m.claim(ctx, n); err != nil {
			return nil, err
		}
	}
	if t != nil {
		if reply := t.serve(ctx, req); reply != nil {
			return reply, nil
		}
	}
	if req.Seat.Tenure != 0 {
		return &proto.LockReply{Gone: true}, nil
	}
	return unsettled(n, m.Directory.Self), nil
}

func unsettled(n name, fog string) *proto.LockReply {
	return &proto.LockReply{Unsettled: fmt.Sprintf("the locks of block %q cannot be had from fog %s, and are yet to lapse; try again", n.id, fog)}
}

func (m *Manager) list(ctx context.Context, req *proto.ListLocksRequest) (*proto.LockPage, error) {
	found, err := m.findSeat(ctx, req)
	if err != nil || found.ID == "" {
		return new(proto.LockPage), err
	}
	reply, err := directory.AskFog(ctx, m.Directory, found.Seat.Fog, proto.RelayLock, &proto.LockRequest{Stream: req.Stream, ID: found.ID, Action: proto.LockList, Seat: found.Seat})
	if err != nil {
		return nil, err
	}
	return &proto.LockPage{ID: found.ID, Fog: found.Seat.Fog, Locks: reply.Locks}, nil
}

func (m *Manager) findSeat(ctx context.Context, req *proto.ListLocksRequest) (*proto.FoundSeat, error) {
	catalog, err := m.CatalogOf(ctx, req.Stream)
	if err != nil {
		return nil, err
	}
	found, err := directory.AskLeader(ctx, m.Directory, catalog, proto.FindSeat, &proto.FindSeatRequest{Catalog: catalog, Request: *req})
	return found, err
}

func (m *Manager) table(n name) *table {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.tables[n]
}

func (m *Manager) hint(n name) string {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.tables[n] != nil {
		return m.Directory.Self
	}
	return m.hints[n]
}

func (m *Manager) setHint(n name, fog string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.hints) >= maxHints {
		clear(m.hints)
	}
	m.hints[n] = fog
}
