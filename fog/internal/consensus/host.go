// Package consensus hosts the Raft groups of one fog: it replicates their state
// machines, and moves their members and leaders to where they are wanted.
//
// A member id belongs to one set of files for good. A replica that has lost any
// of them never answers under its id again, and its fog rejoins under a new one.
// A replica is deleted only on the word of a confirmed leader or of the operator.
// Clocks pace retries and elections, but no read or write is correct because of one.
package consensus

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Machine is a group's state machine. Keys that start with byte 0x00 are not its own.
type Machine interface {
	// Load is called whenever the database is opened: at the start, after a
	// snapshot and after a disk fault. It is never concurrent with Apply, and
	// must forget whatever an Apply without an Applied has left in memory.
	Load(r pebble.Reader) error
	// Apply runs committed commands in order in one indexed batch, and returns
	// one result for each. An error means storage trouble; if it is model.Corrupt,
	// the replica is set aside.
	Apply(tx *pebble.Batch, commands [][]byte) ([]any, error)
	// Applied is called once that batch is visible, before proposers are answered.
	Applied()
}

// Want is the membership that a group should have, by fog id.
type Want struct {
	Leader           string // preferred
	Voters, Learners []string
}

// Config is what a Host needs.
type Config struct {
	FS        disk.FS
	Dir       string
	Self      string
	Heartbeat time.Duration
	Clock     host.Clock
	Log       *slog.Logger
	// Control carries Raft's messages to a fog, and Bulk its snapshots.
	Control, Bulk func(fog string) wire.Caller
	// NewMachine must not call the Host.
	NewMachine func(group model.ID) Machine
	// Want must be cheap. When it reports false, nothing is changed. It may be
	// called before Open has returned.
	Want func(group model.ID) (Want, bool)
	// UnsafeStaleReads breaks linearizability, to prove that a checker notices:
	// a deposed leader never steps down, and serves reads without asking anyone.
	UnsafeStaleReads bool
}

// Host runs the groups that a fog holds a replica of.
type Host struct {
	cfg     Config
	disk    *store.Disk
	ctx     context.Context
	cancel  context.CancelFunc
	changed host.Signal
	leaving atomic.Bool   // Handover was called
	starved atomic.Int32  // groups stopped by a full disk
	imports chan struct{} // bounds the snapshots being received

	// admin is held while a replica is created, set aside or deleted.
	admin sync.Mutex

	mu      sync.RWMutex
	workers sync.WaitGroup
	closed  bool
	groups  map[model.ID]*Group
	aside   map[model.ID]bool
	peers   map[string]*peer
}

// Open reopens the groups on disk and runs them.
func Open(cfg Config) (*Host, error) {
	if cfg.Self == "" || cfg.Heartbeat <= 0 {
		return nil, model.Errorf(model.Invalid, "a fog needs an id and a heartbeat above zero")
	}
	cfg.Clock = host.Host{Clock: cfg.Clock}.OrReal().Clock
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	d, err := store.OpenDisk(disk.OrReal(cfg.FS), cfg.Dir, cfg.Log)
	if err != nil {
		return nil, model.Errorf(model.Internal, "cannot create %s: %w", cfg.Dir, err)
	}
	held, aside, err := d.Scan()
	if err != nil {
		d.Close()
		return nil, model.Errorf(model.Internal, "cannot read %s: %w", cfg.Dir, err)
	}
	h := &Host{
		cfg: cfg, disk: d, imports: make(chan struct{}, 2),
		groups: map[model.ID]*Group{}, aside: map[model.ID]bool{}, peers: map[string]*peer{},
	}
	h.ctx, h.cancel = context.WithCancel(context.Background())
	for _, id := range aside {
		h.aside[id] = true
	}
	d.TendBallast()
	h.admin.Lock()
	defer h.admin.Unlock()
	for _, id := range held {
		h.start(id)
	}
	h.spawn(h.tick)
	h.spawn(func() {
		for host.Sleep(h.ctx, cfg.Clock, cfg.Heartbeat) {
			d.TendBallast()
		}
	})
	return h, nil
}

// Register adds the host's handlers to mux.
func (h *Host) Register(mux *wire.Mux) {
	proto.RaftMessages.HandleStream(mux, h.serveMessages)
	proto.RaftEnsure.Handle(mux, h.serveEnsure)
	proto.RaftSnapshot.HandleStream(mux, h.serveSnapshot)
	proto.RaftLogEnd.Handle(mux, h.serveLogEnd)
	proto.RaftStanding.Handle(mux, h.serveStanding)
}

// Close stops every group. It may be repeated.
func (h *Host) Close() error {
	h.cancel()
	h.admin.Lock()
	h.mu.Lock()
	again := h.closed
	h.closed = true
	h.mu.Unlock()
	h.admin.Unlock()
	h.workers.Wait()
	if !again {
		h.disk.Close()
	}
	return nil
}

// spawn runs work in a goroutine that Close waits for, unless it is too late.
func (h *Host) spawn(work func()) bool {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if !h.closed {
		h.workers.Go(work)
	}
	return !h.closed
}

func (h *Host) tick() {
	for n := 1; host.Sleep(h.ctx, h.cfg.Clock, h.cfg.Heartbeat/ticksPerBeat); n++ {
		h.eachReplica(func(r *replica) {
			if r.tick(); n%ticksPerBeat == 0 {
				r.wake.ring()
			}
		})
	}
}

// Group returns the group, or nil if this fog holds no replica of it.
func (h *Host) Group(id model.ID) *Group {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.groups[id]
}

// Groups returns the groups held, in order of id.
func (h *Host) Groups() []*Group {
	h.mu.RLock()
	groups := make([]*Group, 0, len(h.groups))
	for _, g := range h.groups {
		groups = append(groups, g)
	}
	h.mu.RUnlock()
	slices.SortFunc(groups, func(a, b *Group) int { return cmp.Compare(a.id, b.id) })
	return groups
}

func (h *Host) eachReplica(visit func(*replica)) {
	for _, g := range h.Groups() {
		if r := g.replica.Load(); r != nil {
			visit(r)
		}
	}
}

// Reconcile acts on a change of Want now, and retries fogs that were down.
func (h *Host) Reconcile() {
	h.mu.RLock()
	for _, p := range h.peers {
		p.retry.ring()
	}
	h.mu.RUnlock()
	h.eachReplica((*replica).hurry)
}

// Changed is closed when a group next comes or goes, or its leader, term,
// Leading or members change.
func (h *Host) Changed() <-chan struct{} { return h.changed.Wait() }

// LowOnSpace reports whether only commands that free space should be proposed.
func (h *Host) LowOnSpace() bool { return h.starved.Load() > 0 || h.disk.Low() }

// Handover passes each leadership to a caught-up voter, as far as it can before
// ctx ends and within two seconds. The host seeks no leadership afterwards.
func (h *Host) Handover(ctx context.Context) {
	h.leaving.Store(true)
	h.eachReplica((*replica).hurry)
	for end := h.cfg.Clock.Mono() + 2*time.Second; h.cfg.Clock.Mono() < end; {
		busy := false
		h.eachReplica(func(r *replica) { busy = busy || r.handingOver() })
		if !busy || !host.Sleep(ctx, h.cfg.Clock, 2*time.Millisecond) {
			return
		}
	}
}

// bell wakes one goroutine; rings that it has yet to hear count as one.
type bell chan struct{}

func newBell() bell { return make(bell, 1) }

func (b bell) ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}
