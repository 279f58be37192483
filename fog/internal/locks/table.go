package locks

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/elfstore/elfstore/fog/internal/rangelock"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// table is one tenure of one block's locks. Its times are the fog's monotonic ones.
type table struct {
	*Manager
	name    name
	catalog model.ID
	seat    proto.Seat
	changed host.Signal

	mu        sync.Mutex // taken before the manager's
	locks     rangelock.Table
	holders   map[model.ID]*holder
	counted   int           // toward the manager's ranges
	until     time.Duration // when the seat lapses
	nextLapse time.Duration // no holder lapses sooner
	used      time.Duration
	misplaced bool
	closed    bool
}

// holder has or awaits a range.
type holder struct {
	who   proto.LockOwner
	until time.Duration
	// The last change that it asked for, and the answer.
	seq     uint64
	queued  bool
	refusal *model.Error
}

func newTable(m *Manager, n name, catalog model.ID) *table {
	return &table{
		Manager: m, name: n, catalog: catalog, seat: proto.Seat{Fog: m.Directory.Self, Tenure: m.boot + model.ID(m.tenures.Add(1))},
		holders: map[model.ID]*holder{}, used: m.clock.Mono(),
	}
}

// serve returns nil if the table is closed, or is not the one that was meant.
func (t *table) serve(ctx context.Context, req *proto.LockRequest) *proto.LockReply {
	reply, changed, lapse := t.step(req)
	if req.Action != proto.LockAwait || req.Prompt {
		return reply
	}
	// Only a request that arrives shows that its holder lives, so looking again
	// renews nothing.
	for enough := t.clock.After(t.beat / 2); reply != nil && reply.Queued; changed, lapse = t.look(req, reply) {
		select {
		case <-changed:
		case <-t.clock.After(lapse):
		case <-enough:
			return reply
		case <-ctx.Done():
			return reply
		}
	}
	return reply
}

// look brings the reply to an await up to date, and says when to look again.
func (t *table) look(req *proto.LockRequest, reply *proto.LockReply) (changed <-chan struct{}, lapse time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	reply.Gone = !t.open() || t.holders[req.Holder] == nil
	reply.Queued = !reply.Gone && t.locks.Waits(req.Holder, req.Ticket)
	return t.changed.Wait(), t.nextLapse - t.clock.Mono()
}

// step answers a request without waiting, and says what look does.
func (t *table) step(req *proto.LockRequest) (reply *proto.LockReply, changed <-chan struct{}, lapse time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.open() || (req.Seat.Tenure != 0 && req.Seat != t.seat) {
		return nil, nil, 0
	}
	now, h := t.clock.Mono(), t.holders[req.Holder]
	reply = &proto.LockReply{Seat: t.seat}
	switch {
	case req.Action == proto.LockList:
		held, awaited := t.locks.List()
		reply.Locks = append(t.describe(false, held...), t.describe(true, awaited...)...)
		return reply, nil, 0
	case req.Action == proto.LockTest:
		if other, found := t.locks.Test(rangelock.Lock{Holder: req.Holder, LockRange: req.Range}); found {
			reply.Locks = t.describe(false, other)
		}
		return reply, nil, 0
	case h == nil && (req.Seat.Tenure != 0 || !req.Action.Takes()):
		return &proto.LockReply{Gone: true}, nil, 0
	case h == nil:
		h = &holder{who: req.Who}
		t.holders[req.Holder] = h
	}
	t.used, h.until = now, now+holderBeats*t.beat
	switch req.Action {
	case proto.LockAwait:
		reply.Queued = t.locks.Waits(req.Holder, req.Ticket)
	case proto.LockRenew:
	default:
		if req.Seq > h.seq {
			h.seq = req.Seq
			h.queued, h.refusal = t.change(req)
			t.settle(req.Holder)
		}
		reply.Queued, reply.Refusal = h.queued, h.refusal
	}
	if t.holders[req.Holder] != nil {
		reply.Lease = max(min(h.until, t.until)-now, 1)
	}
	return reply, t.changed.Wait(), t.nextLapse - now
}

func (t *table) change(req *proto.LockRequest) (queued bool, refusal *model.Error) {
	l, outcome := rangelock.Lock{Holder: req.Holder, LockRange: req.Range}, rangelock.Granted
	switch {
	case req.Action == proto.LockCancel:
		return t.locks.Cancel(l.Holder, req.Ticket), nil
	case req.Action == proto.LockRelease:
		t.locks.Release(l.Holder)
	case req.Action == proto.LockUnlock:
		if !t.locks.Unlock(l.Holder, l.Start, l.End) {
			outcome = rangelock.Full
		}
	case t.ranges.Load() >= maxRanges:
		return false, model.Errorf(model.Unavailable, "fog %s keeps %d locks, which is its limit; release some", t.seat.Fog, maxRanges).Because(model.TooManyLocks)
	case req.Action == proto.LockQueue:
		outcome = t.locks.Lock(l, req.Seq)
	default:
		outcome = t.locks.Lock(l, 0)
	}
	switch outcome {
	case rangelock.Busy:
		why := "an earlier request waits for it"
		if other, found := t.locks.Test(l); found {
			why = fmt.Sprintf("%s holds it in mode %s", t.holders[other.Holder].who.Client, other.Mode)
		}
		refusal = model.Errorf(model.Conflict, "that range of block %q is locked: %s; wait for it", req.ID, why).Because(model.Locked)
	case rangelock.Deadlock:
		refusal = model.Errorf(model.Conflict, "the holder of that range of block %q is waiting for this one; unlock, and try again", req.ID).Because(model.Deadlock)
	case rangelock.Full:
		refusal = model.Errorf(model.Unavailable, "block %q is at its limit of %d locked ranges or %d waiters; release some",
			req.ID, rangelock.MaxRanges, rangelock.MaxWaiters).Because(model.TooManyLocks)
	case rangelock.Granted, rangelock.Queued:
	}
	return outcome == rangelock.Queued, refusal
}

// settle follows a change to what a holder has or awaits.
func (t *table) settle(id model.ID) {
	if !t.locks.Knows(id) {
		delete(t.holders, id)
	}
	t.ranges.Add(int64(t.locks.Size() - t.counted))
	t.counted = t.locks.Size()
	t.changed.Notify()
}

func (t *table) describe(waiting bool, locks ...rangelock.Lock) (described []proto.Lock) {
	for _, l := range locks {
		described = append(described, proto.Lock{Range: l.LockRange, Who: t.holders[l.Holder].who, Waiting: waiting})
	}
	return described
}
