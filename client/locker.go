package client

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// A waiter whose fog has no room to hold its call open polls, ever more slowly.
const pollEvery, pollAtLeastEvery = 50 * time.Millisecond, 400 * time.Millisecond

// LockerOptions describe a holder to those who list or test locks.
type LockerOptions struct {
	Holder string // up to 255 bytes
	PID    int
}

// Locker is one holder of range locks on one block. As in POSIX, it has each byte
// in one mode: a new lock converts, splits and merges its earlier ones. In every
// call a length of zero runs on for ever. It is safe for concurrent use.
//
// Locks are advisory, and are on the block's name: the block need not exist, and
// they stay with the name if it is renamed, replaced or deleted.
//
// A Locker renews its locks in the background, through any fog. If it cannot, it
// gives them up before anyone else can get them: see [Locker.Err].
type Locker struct {
	client *Client
	base   proto.LockRequest
	life   context.Context // ends, with a cause, on a loss or a close
	end    context.CancelCauseFunc
	turn   chan struct{} // held by the one request that may change the table

	mu      sync.Mutex
	holding *holding // nil while it has and awaits nothing
}

// NewLocker returns a holder with no locks. It makes no call.
func (c *Client) NewLocker(stream, id string, options *LockerOptions) (*Locker, error) {
	o := orZero(options)
	l := &Locker{client: c, turn: make(chan struct{}, 1), base: proto.LockRequest{
		Stream: stream, ID: id, Action: proto.LockRenew, Who: proto.LockOwner{Client: c.name, Owner: o.Holder, PID: o.PID},
	}}
	if err := l.base.Validate(); err != nil {
		return nil, err
	}
	l.life, l.end = context.WithCancelCause(context.Background())
	return l, nil
}

// Lock waits for a range, behind the earlier requests that conflict with it. To
// stop waiting, end the context: the error is nil if the grant came first. A wait
// that could never end is [ErrDeadlock], and changes nothing.
func (l *Locker) Lock(ctx context.Context, mode LockMode, offsetBytes, lengthBytes int64) error {
	req, err := l.request(proto.LockQueue, mode, offsetBytes, lengthBytes)
	if err != nil {
		return err
	}
	for {
		h, reply, err := l.change(ctx, &req)
		if err == nil && reply.Queued {
			err = l.await(ctx, h, req.Seq)
		}
		// A waiter with nothing to lose queues again wherever the table is next.
		if !errors.Is(err, errForgotten) {
			return err
		}
	}
}

// TryLock is Lock, but returns [ErrLocked] instead of waiting.
func (l *Locker) TryLock(ctx context.Context, mode LockMode, offsetBytes, lengthBytes int64) error {
	req, err := l.request(proto.LockTry, mode, offsetBytes, lengthBytes)
	if err != nil {
		return err
	}
	for {
		if _, _, err := l.change(ctx, &req); !errors.Is(err, errForgotten) {
			return err
		}
	}
}

// Unlock frees whatever the locker has of a range.
func (l *Locker) Unlock(ctx context.Context, offsetBytes, lengthBytes int64) error {
	req, err := l.request(proto.LockUnlock, LockExclusive, offsetBytes, lengthBytes)
	if err == nil {
		_, _, err = l.change(ctx, &req)
	}
	if errors.Is(err, errForgotten) {
		return nil
	}
	return err
}

// Test returns a lock of another holder that conflicts with a range, or nil.
func (l *Locker) Test(ctx context.Context, mode LockMode, offsetBytes, lengthBytes int64) (*Lock, error) {
	req, err := l.request(proto.LockTest, mode, offsetBytes, lengthBytes)
	if err = firstError(err, l.Err()); err != nil {
		return nil, err
	}
	if h := l.current(); h != nil {
		req.Holder = h.id
	}
	reply, _, err := l.exchange(ctx, &req, 0)
	if err != nil || len(reply.Locks) == 0 {
		return nil, err
	}
	return new(lockOf(reply.Locks[0], req.ID, reply.Seat.Fog)), nil
}

// Err returns nil while the locker surely has every lock that it was granted. It
// returns [ErrLockLost] from before another holder can get one of them, and for
// good. It reads the clock, so it is right even just after the process was stopped:
// call it before acting on a lock. After Close it is an error too.
func (l *Locker) Err() error {
	if h := l.current(); h != nil && h.left() <= 0 {
		h.lose(errNotRenewed)
	}
	return context.Cause(l.life)
}

// Lost returns a channel that is closed when [Locker.Err] turns to an error.
func (l *Locker) Lost() <-chan struct{} { return l.life.Done() }

// Close frees all the locks, and ends the waits. It returns [ErrLockLost] if they
// had been lost. Locks that it cannot free lapse by themselves.
func (l *Locker) Close() error {
	_ = l.Err()
	l.end(errLockerClosed)
	l.turn <- struct{}{}
	defer func() { <-l.turn }()
	if h := l.current(); h != nil {
		h.release()
	}
	if err := context.Cause(l.life); errors.Is(err, ErrLockLost) {
		return err
	}
	return nil
}

var (
	errLockerClosed = model.Errorf(model.Invalid, "the locker has been closed")
	errNotRenewed   = errors.New("they could not be renewed in time")
	// errForgotten ends a holding that had no lock to lose.
	errForgotten = errors.New("the table has forgotten the holder")
)

func (l *Locker) request(action proto.LockAction, mode LockMode, offsetBytes, lengthBytes int64) (proto.LockRequest, error) {
	req := l.base
	// A length that is negative or too great gives an end before the start.
	req.Action, req.Range = action, model.LockRange{Mode: model.LockMode(mode), Start: offsetBytes, End: offsetBytes + lengthBytes}
	if lengthBytes == 0 {
		req.Range.End = model.EndOfLocks
	}
	return req, req.Range.Validate()
}

func (l *Locker) current() *holding {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.holding
}

// change takes its turn, and makes a request that changes the table.
func (l *Locker) change(ctx context.Context, req *proto.LockRequest) (h *holding, reply *proto.LockReply, err error) {
	select {
	case l.turn <- struct{}{}:
		defer func() { <-l.turn }()
	case <-ctx.Done():
		return nil, nil, abandoned(ctx)
	}
	if err := l.Err(); err != nil {
		return nil, nil, err
	}
	switch h = l.current(); {
	case h != nil:
		reply, err = h.change(req)
	case req.Action.Takes():
		h, reply, err = l.begin(ctx, req)
	default:
		err = errForgotten
	}
	if err == nil && reply.Queued {
		h.waits.Add(1)
	}
	return h, reply, err
}

func abandoned(ctx context.Context) error {
	return model.Errorf(model.Unavailable, "gave up waiting for the lock: %w", ctx.Err())
}

// await returns once a ticket has been granted or cancelled.
func (l *Locker) await(ctx context.Context, h *holding, ticket uint64) error {
	defer h.waits.Add(-1)
	waiting, stop := context.WithCancel(h.ctx)
	defer stop()
	defer context.AfterFunc(ctx, stop)()
	req := h.request(proto.LockAwait)
	req.Ticket = ticket
	for pause := pollEvery; waiting.Err() == nil; pause = min(2*pause, pollAtLeastEvery) {
		asked := l.client.clock.Mono()
		reply, err := h.ask(waiting, &req, 2*h.patience()) // the table keeps the call open for a while
		if err == nil && !reply.Queued {
			return h.granted()
		}
		host.Sleep(waiting, l.client.clock, pause-(l.client.clock.Mono()-asked))
	}
	l.turn <- struct{}{}
	defer func() { <-l.turn }()
	if h.ctx.Err() != nil {
		return h.granted()
	}
	req.Action = proto.LockCancel
	reply, err := h.change(&req)
	if (err == nil && reply.Queued) || errors.Is(err, errForgotten) {
		return abandoned(ctx)
	}
	return err
}

// exchange repeats a request until it is answered, and returns when the attempt
// that was answered began. Unless each is zero, it bounds one attempt.
func (l *Locker) exchange(ctx context.Context, req *proto.LockRequest, each time.Duration) (*proto.LockReply, time.Duration, error) {
	method := proto.ShareLock
	if req.Action.Takes() && !req.Range.Mode.Reads() {
		method = proto.TakeLock
	}
	for r := l.client.newRetrier(ctx); ; {
		session, err := r.session()
		if err != nil {
			return nil, 0, err
		}
		patience, sent := r.patience(), l.client.clock.Mono()
		if each > 0 {
			patience = min(patience, each)
		}
		attempt, cancel := context.WithTimeout(ctx, patience)
		reply, err := method.Call(attempt, session, req)
		cancel()
		if err == nil && reply.Unsettled == "" {
			return reply, sent, nil
		}
		if err == nil {
			unsettled := model.Errorf(model.Unavailable, "%s", reply.Unsettled)
			if err = unsettled; r.pause < maxPause {
				unsettled.Reason = model.Restart // a table that is moving is no reason to leave this fog
			}
			if req.Action == proto.LockQueue {
				r.deadline = time.Now().Add(r.timeout) // this is the wait that was asked for
			}
		}
		if err := r.failed(err); err != nil {
			return nil, 0, err
		}
	}
}
