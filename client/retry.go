package client

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

const (
	// absentAfter is how long a call goes on when no address accepts a connection.
	absentAfter = 2 * time.Second
	firstPause  = 10 * time.Millisecond
	maxPause    = 500 * time.Millisecond
)

// retrier follows one call through its attempts, and decides when to give up.
type retrier struct {
	client   *Client
	ctx      context.Context
	timeout  time.Duration // the longest wait without progress
	deadline time.Time
	pause    time.Duration
	fog      *fogLink // of the present attempt
	cause    error    // the most telling failure so far
}

func (c *Client) newRetrier(ctx context.Context) retrier {
	r := retrier{client: c, ctx: ctx, timeout: c.timeout}
	if r.timeout == 0 {
		r.timeout = defaultTimeout
		if deadline, ok := ctx.Deadline(); ok {
			r.timeout = time.Until(deadline)
		}
	}
	r.progressed()
	return r
}

// progressed starts the wait afresh.
func (r *retrier) progressed() { r.deadline, r.pause, r.cause = time.Now().Add(r.timeout), 0, nil }

// patience is how long an attempt may wait for its first answer. It leaves time
// for another fog, if there is one.
func (r *retrier) patience() time.Duration {
	left := time.Until(r.deadline)
	if len(r.client.fogs.all) > 1 {
		return min(left, r.timeout/2)
	}
	return left
}

// session returns the connection for the next attempt, or the call's last error.
func (r *retrier) session() (*wire.Session, error) {
	fogs := r.client.fogs
	var session *wire.Session
	if r.fog, session = fogs.connected(); session != nil {
		return session, nil
	}
	ctx, cancel := context.WithDeadline(r.ctx, r.deadline)
	defer cancel()
	for absentAt := time.Now().Add(absentAfter); ; {
		var err error
		if r.fog, session, err = fogs.connect(ctx, max(time.Until(absentAt), headStart)); err == nil {
			return session, nil
		}
		if fogs.anyAccepted() {
			absentAt = time.Now().Add(absentAfter)
		} else if model.Transient(err) && !time.Now().Before(absentAt) && r.ctx.Err() == nil {
			return nil, model.Errorf(model.Unavailable, "%w; check the address, and that a fog is running there", err).Because(model.Unreachable)
		}
		if err := r.failed(err); err != nil {
			return nil, err
		}
	}
}

// failed returns nil, after a pause, if the call is to be tried again, and
// otherwise its last error.
func (r *retrier) failed(err error) error {
	restoring := errors.Is(err, model.Restoring)
	if !model.Transient(err) && !restoring {
		return err
	}
	if r.client.fogs.closed.Load() {
		return model.Errorf(model.Unavailable, "the client has been closed")
	}
	if errors.Is(r.ctx.Err(), context.Canceled) {
		return model.Errorf(model.Unavailable, "the call was abandoned: %w", r.ctx.Err())
	}
	// What a fog said explains more than an attempt that ran out of time.
	if !errors.Is(err, context.DeadlineExceeded) && !errors.Is(err, context.Canceled) {
		r.cause = err
	} else if r.cause == nil {
		r.cause = r.silence()
	}
	if r.fog != nil && !errors.Is(err, model.Restart) && !restoring {
		r.client.fogs.leave(r.fog)
	}
	pause := r.pause/2 + rand.N(r.pause/2+1)
	r.pause = min(max(2*r.pause, firstPause), maxPause)
	if host.Sleep(r.ctx, r.client.clock, min(pause, time.Until(r.deadline))) && time.Now().Before(r.deadline) {
		return nil
	}
	return r.gaveUp()
}

func (r *retrier) silence() error {
	if r.fog == nil {
		return errors.New("no fog answered; check the address, and that a fog is running there")
	}
	return errors.New("no answer from " + r.fog.addr + "; check the federation's status, or allow more time")
}

func (r *retrier) gaveUp() error {
	ended := r.ctx.Err()
	if ended == nil {
		ended = context.DeadlineExceeded
	}
	return &timeoutError{model.Errorf(model.Unavailable, "gave up waiting: %w", r.cause), ended}
}

// timeoutError matches both its cause and the context's error.
type timeoutError struct{ cause, ended error }

func (e *timeoutError) Error() string   { return e.cause.Error() }
func (e *timeoutError) Unwrap() []error { return []error{e.cause, e.ended} }

// call makes a call that is only a request and a reply.
func call[Req, Resp any](ctx context.Context, c *Client, m wire.Method[Req, Resp], req *Req) (*Resp, error) {
	r := c.newRetrier(ctx)
	for {
		session, err := r.session()
		if err != nil {
			return nil, err
		}
		attempt, cancel := context.WithTimeout(ctx, r.patience())
		resp, err := m.Call(attempt, session, req)
		cancel()
		if err == nil {
			return resp, nil
		}
		if err := r.failed(err); err != nil {
			return nil, err
		}
	}
}

// longCall is call for work that takes as long as the data is large. It waits
// for as long as the fog is alive; the timeout runs from the first failure.
func longCall[Req, Resp any](ctx context.Context, c *Client, m wire.Method[Req, Resp], req *Req) (*Resp, error) {
	r := c.newRetrier(ctx)
	for first := true; ; first = false {
		session, err := r.session()
		if err != nil {
			return nil, err
		}
		resp, err := m.Call(ctx, session, req)
		if err == nil {
			return resp, nil
		}
		if first {
			r.progressed()
		}
		if err := r.failed(err); err != nil {
			return nil, err
		}
	}
}

// watchdog ends one attempt at a transfer when the fog keeps it waiting. It runs
// only between arm and rest, so the caller's own pace never counts.
type watchdog struct {
	ctx    context.Context
	cancel context.CancelFunc
	timer  *time.Timer
}

// watch returns an armed watchdog.
func (r *retrier) watch() watchdog {
	ctx, cancel := context.WithCancel(r.ctx)
	return watchdog{ctx: ctx, cancel: cancel, timer: time.AfterFunc(r.patience(), cancel)}
}

func (w watchdog) arm(d time.Duration) { w.timer.Reset(d) }
func (w watchdog) rest()               { w.timer.Stop() }

func (w watchdog) close() {
	w.timer.Stop()
	w.cancel()
}
