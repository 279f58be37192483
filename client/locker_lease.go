package client

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// holding is a locker as one table knows it: from its first request until it has
// and awaits nothing again, or its lease runs out.
type holding struct {
	*Locker
	id   model.ID
	seat proto.Seat
	ctx  context.Context // ends with it, or with the locker
	stop context.CancelCauseFunc

	// These belong to the locker's turn.
	seq      uint64
	from, to int64 // it has asked for nothing outside

	waits atomic.Int32 // its requests in the queue

	// These are under the locker's mutex.
	until time.Duration // by the client's clock
	lease time.Duration // the longest that it was given
	holds bool          // it has been granted a lock
}

// errEmptied ends a holding that gave up its last lock.
var errEmptied = errors.New("the holder has nothing left")

// begin makes the first request of a holding.
func (l *Locker) begin(ctx context.Context, req *proto.LockRequest) (*holding, *proto.LockReply, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(l.life, cancel)()
	req.Holder, req.Seat, req.Seq = model.NewID(), proto.Seat{}, 1
	reply, sent, err := l.exchange(ctx, req, 0)
	if err != nil {
		if ctx.Err() != nil {
			go l.disown(*req)
		}
		return nil, nil, firstError(l.Err(), err)
	}
	if reply.Refusal != nil {
		return nil, nil, reply.Refusal
	}
	h := &holding{Locker: l, id: req.Holder, seat: reply.Seat, seq: 1, from: req.Range.Start, to: req.Range.End}
	h.ctx, h.stop = context.WithCancelCause(l.life)
	h.extend(reply, sent)
	if h.left() <= 0 { // the answer took longer than its lease
		h.stop(errForgotten)
		go l.disown(*req)
		return nil, nil, errForgotten
	}
	l.mu.Lock()
	l.holding, h.holds = h, !reply.Queued
	l.mu.Unlock()
	go h.renew()
	go h.watch()
	return h, reply, l.Err()
}

// disown frees what an abandoned first request may have been given, so that others
// need not wait for it to lapse.
func (l *Locker) disown(first proto.LockRequest) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	first.Action, first.Seq = proto.LockRelease, first.Seq+1
	_, _, _ = l.exchange(ctx, &first, 0)
}

func (h *holding) request(action proto.LockAction) proto.LockRequest {
	req := h.base
	req.Action, req.Holder, req.Seat = action, h.id, h.seat
	return req
}

// change is made in the locker's turn. It ignores its caller's context, since a
// holder must know what it has: it ends with an answer, or with the lease.
func (h *holding) change(req *proto.LockRequest) (*proto.LockReply, error) {
	h.seq++
	req.Holder, req.Seat, req.Seq = h.id, h.seat, h.seq
	if req.Action.Takes() {
		h.from, h.to = min(h.from, req.Range.Start), max(h.to, req.Range.End)
	}
	for retried := false; ; retried = true {
		reply, sent, err := h.exchange(h.ctx, req, h.patience())
		switch {
		case h.ctx.Err() != nil:
			return nil, context.Cause(h.ctx)
		case errors.Is(err, ErrDenied) && !retried:
			return nil, err
		case err != nil:
			host.Sleep(h.ctx, h.client.clock, pollEvery)
			continue
		case reply.Gone && (req.Action != proto.LockUnlock || req.Range.Start > h.from || req.Range.End < h.to || h.waits.Load() > 0):
			// Otherwise an earlier attempt may have freed everything, and nothing is lost.
			h.lose(errForgotten)
			return nil, context.Cause(h.ctx)
		case reply.Lease == 0:
			h.finish(errEmptied)
		default:
			h.extend(reply, sent)
		}
		if reply.Refusal != nil {
			return nil, reply.Refusal
		}
		if req.Action != proto.LockUnlock && !reply.Queued {
			return reply, h.granted()
		}
		return reply, nil
	}
}

// ask makes a request that changes nothing but the lease.
func (h *holding) ask(ctx context.Context, req *proto.LockRequest, patience time.Duration) (*proto.LockReply, error) {
	reply, sent, err := h.exchange(ctx, req, patience)
	if err != nil {
		return nil, err
	}
	if reply.Gone {
		// An unlock that is under way may be why, and then it has the last word.
		h.turn <- struct{}{}
		defer func() { <-h.turn }()
		h.lose(errForgotten)
		return nil, errForgotten
	}
	h.extend(reply, sent)
	return reply, nil
}

// granted is the outcome of a request that the table has granted.
func (h *holding) granted() error {
	_ = h.check()
	h.mu.Lock()
	h.holds = true
	err := context.Cause(h.ctx)
	h.mu.Unlock()
	if errors.Is(err, errEmptied) { // another goroutine has already unlocked it
		return nil
	}
	return err
}

// check returns why the holding has ended, if it has.
func (h *holding) check() error {
	if h.left() <= 0 {
		h.lose(errNotRenewed)
	}
	return context.Cause(h.ctx)
}

// extend counts a lease from when it was asked for, less a margin for a slow clock.
// A table that answers has never let the holder lapse.
func (h *holding) extend(reply *proto.LockReply, sent time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.until, h.lease = max(h.until, sent+reply.Lease-reply.Lease/8), max(h.lease, reply.Lease)
}

func (h *holding) expiry() time.Duration {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.until
}

func (h *holding) left() time.Duration { return h.expiry() - h.client.clock.Mono() }

// patience leaves time to try another fog within the lease.
func (h *holding) patience() time.Duration {
	h.mu.Lock()
	defer h.mu.Unlock()
	return max(h.lease/4, pollEvery)
}

// renew asks only when no other request has extended the lease, so that a long
// queue does not crowd out the renewals of those who hold the lock.
func (h *holding) renew() {
	req := h.request(proto.LockRenew)
	for before := h.expiry(); host.Sleep(h.ctx, h.client.clock, max(h.left()/4, pollEvery)); before = h.expiry() {
		if h.expiry() == before {
			_, _ = h.ask(h.ctx, &req, h.patience())
		}
	}
}

// watch is apart from renew, which may be kept waiting.
func (h *holding) watch() {
	for h.check() == nil {
		host.Sleep(h.ctx, h.client.clock, h.left())
	}
}

// lose ends the holding, and if it had a lock, the locker.
func (h *holding) lose(why error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.holding != h {
		return
	}
	if h.holds {
		h.end(model.Errorf(model.Unavailable, "the locks on block %q were lost: %s; take them again, and check what changed", h.base.ID, why.Error()).Because(model.LockLost))
	}
	h.holding = nil
	h.stop(errForgotten)
}

func (h *holding) finish(why error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.holding = nil
	h.stop(why)
}

// release frees everything, in the turn of a locker that is closing.
func (h *holding) release() {
	h.finish(errLockerClosed)
	ctx, cancel := context.WithTimeout(context.Background(), h.left())
	defer cancel()
	req := h.request(proto.LockRelease)
	req.Seq = h.seq + 1
	if !h.client.fogs.closed.Load() {
		_, _, _ = h.exchange(ctx, &req, h.patience())
	}
}
