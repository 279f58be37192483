package consensus

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
	"github.com/elfstore/elfstore/internal/model"
)

// Group is this fog's part in one Raft group. It outlasts snapshots and disk
// faults, but not the replica: one that is replaced has a new Group and Machine.
type Group struct {
	host    *Host
	id      model.ID
	machine Machine
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	replica  atomic.Pointer[replica]        // nil while the database is closed
	identity atomic.Pointer[store.Identity] // nil if it has never opened
	fault    atomic.Pointer[store.Fault]    // why it cannot write, if it cannot
	claims   atomic.Uint64                  // times that a leader has shown interest
	members  []store.Member                 // as of the last halt
	rewrites chan rewrite
	staging  sync.Mutex // held while a snapshot is received
}

func newGroup(h *Host, id model.ID) *Group {
	g := &Group{host: h, id: id, machine: h.cfg.NewMachine(id), rewrites: make(chan rewrite)}
	g.ctx, g.cancel = context.WithCancel(h.ctx)
	return g
}

// Status is what a replica knows of its group. Its slices must not be changed.
type Status struct {
	Leader string // "" if none is known
	Term   uint64
	// Applied is zero until the replica has some state.
	Applied uint64
	// Leading is set on a leader that has applied an entry of its own term.
	Leading bool
	// Confirmed is set if, besides, a quorum answered in the last two heartbeats.
	Confirmed bool
	// Voters shows a change once the group can elect a leader without the old ones.
	Voters, Learners []string
	// Active lists, on the leader, itself and the members heard from as lately.
	Active []string
}

// ID returns the group's id.
func (g *Group) ID() model.ID { return g.id }

// Machine returns the group's state machine.
func (g *Group) Machine() Machine { return g.machine }

// Status is cheap. It is the zero Status while the database is closed.
func (g *Group) Status() Status {
	if r := g.replica.Load(); r != nil {
		return r.status()
	}
	return Status{}
}

// Propose commits a command, which it keeps, and returns the machine's result.
// It works only on the leader. After an error the command may still be applied.
func (g *Group) Propose(ctx context.Context, command []byte) (any, error) {
	if len(command) == 0 || len(command) > maxCommandBytes {
		return nil, model.Errorf(model.Invalid, "a change of %d bytes is outside the limits of 1 and %d; split it", len(command), maxCommandBytes)
	}
	r := g.replica.Load()
	if r == nil {
		return nil, g.errResting()
	}
	return r.propose(ctx, command)
}

// Read runs read on a snapshot that holds everything acknowledged before the
// call. It works only on the leader.
func (g *Group) Read(ctx context.Context, read func(pebble.Reader) error) error {
	r := g.replica.Load()
	if r == nil {
		return g.errResting()
	}
	if err := r.confirm(ctx); err != nil {
		return err
	}
	return g.host.storageError(g.id, r.store.View(read))
}

// Peek runs read on a snapshot of what this replica has applied. A replica with
// no state yet is Unavailable, so that it cannot pass for an empty group.
func (g *Group) Peek(read func(pebble.Reader) error) error {
	r := g.replica.Load()
	if r == nil || r.store.Applied().Index == 0 {
		return g.errResting()
	}
	return g.host.storageError(g.id, r.store.View(read))
}

// Seize makes this replica the only voter, and returns when it leads. What it
// had not received is lost. Old members that return are given new replicas.
func (g *Group) Seize() error {
	err := g.rewrite(func(s *store.Store) (func() error, error) {
		if s.Applied().Index == 0 {
			return nil, model.Errorf(model.Conflict, "fog %s has yet to receive a copy of group %s; use another fog, or run elfctl recover", g.host.cfg.Self, g.id)
		}
		return nil, s.Seize(store.Identity{Member: newMemberID(), Lineage: uint64(model.NewID()), Epoch: s.Epoch + 1}, g.host.cfg.Self)
	})
	if err != nil {
		return err
	}
	return g.awaitLeading()
}

// awaitLeading waits for an only voter to elect itself.
func (g *Group) awaitLeading() error {
	r := g.replica.Load()
	for {
		changed := g.host.Changed()
		if fault := g.fault.Load(); fault != nil {
			return g.host.storageError(g.id, fault)
		} else if r == nil {
			return g.errResting()
		} else if r.hasLed.Load() {
			return nil
		}
		select {
		case <-changed:
		case <-r.ctx.Done():
			if err := r.store.Err(); err != nil {
				return g.host.storageError(g.id, err)
			}
			return g.errResting()
		}
	}
}
