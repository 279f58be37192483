// Package catalog is the state machine of one catalog: stream and block
// records, leases, replica lists and the indexes over them. It knows nothing of
// Raft or the network.
//
// Applying a command is deterministic, and either changes nothing but the clock
// and the memory of operations, or changes records and indexes together. A copy
// is queued to be dropped only once no command could list it again.
package catalog

import (
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Machine applies commands to one catalog's database.
type Machine struct {
	// Changed fires after every batch. Chores fires after one that leaves work
	// for the leader: copies to drop or mend, or blocks to sweep.
	Changed, Chores host.Signal

	onIndexed func()
	now       atomic.Int64
	filters   filters
	streams   streamSignals
	last      effects // of the batch that is being committed
}

// effects are what a batch means for the state kept outside the database.
type effects struct {
	now     model.Stamp
	terms   []term
	span    *model.Span
	deletes int64
	chores  bool
	touched map[model.ID]bool // streams
}

// New returns a machine that calls onIndexed when its filter may have grown.
func New(onIndexed func()) *Machine { return &Machine{onIndexed: onIndexed} }

// Now returns the stamp of the last command applied here.
func (m *Machine) Now() model.Stamp { return model.Stamp(m.now.Load()) }

// Load takes up the state in r.
func (m *Machine) Load(r pebble.Reader) error {
	v := NewView(r)
	m.now.Store(int64(v.Header().Now))
	m.DropFilter()
	return v.Err()
}

// Apply runs commands in order, and returns a *proto.Result for each.
func (m *Machine) Apply(batch *pebble.Batch, commands [][]byte) ([]any, error) {
	t := newTxn(batch)
	results := make([]any, len(commands))
	for i, data := range commands {
		var c proto.Command
		if err := codec.Unmarshal(data, &c); err != nil {
			results[i] = &proto.Result{Err: model.AsError(err)}
			continue
		}
		results[i] = t.run(&c)
	}
	t.flush()
	m.last = t.effects
	m.last.touched = t.dirtyStreams
	return results, t.Err()
}

// Applied publishes the effects of the last batch, which is now visible.
func (m *Machine) Applied() {
	e := m.last
	m.last = effects{}
	if e.now > m.Now() {
		m.now.Store(int64(e.now))
	}
	if m.filters.add(&e) {
		m.onIndexed()
	}
	m.Changed.Notify()
	for stream := range e.touched {
		m.streams.of(stream).Notify()
	}
	if e.chores {
		m.Chores.Notify()
	}
}

func (t *txn) run(c *proto.Command) *proto.Result {
	t.advance(c.Now)
	t.wallNanos, t.released = c.WallNanos, 0
	if done := t.remembered(c.Op, t.header.Now); done != nil {
		done.Now = t.header.Now
		return done
	}
	result := &proto.Result{Now: t.header.Now}
	if err := t.dispatch(c, result); err != nil {
		result = &proto.Result{Now: t.header.Now, Err: model.AsError(err), Unsettled: result.Unsettled}
	}
	// An Unavailable refusal invites another attempt under the same id.
	if !c.Op.IsZero() && (result.Err == nil || result.Err.Kind != model.Unavailable) {
		t.put(opKey(period(t.header.Now), c.Op), result)
	}
	return result
}

func (t *txn) dispatch(c *proto.Command, result *proto.Result) error {
	switch {
	case c.Refuse != nil:
		return c.Refuse
	case c.Create != nil:
		return t.createStream(c.Create, result)
	case c.Update != nil:
		return t.updateStream(c.Update, result)
	case c.Drop != nil:
		return t.dropStream(c.Drop)
	case c.Lease != nil:
		return t.lease(c.Lease, result)
	case c.Commit != nil:
		return t.commit(c.Commit, result)
	case c.Import != nil:
		return t.importBlocks(c.Import, result)
	case c.Own != nil:
		return t.own(c.Own, result)
	case c.Tidy != nil:
		return t.tidy(c.Tidy, result)
	case c.Checkpoint != nil:
		return t.changeCheckpoint(c.Checkpoint, result)
	case c.Seats != nil:
		t.seats(c.Seats, result)
	case c.Moves != nil:
		t.move(c.Moves, result)
	case c.Fence != nil:
		t.fence(c.Fence)
	case c.Collected != nil:
		t.collected(c.Collected)
	case c.Sweep != 0:
		t.tendCheckpoints(t.stream(c.Sweep))
		t.collectAbandoned()
		t.sweep(t.stream(c.Sweep), sweepBatch)
	case c.Rerate != nil:
		t.rerate(*c.Rerate)
	}
	return nil
}
