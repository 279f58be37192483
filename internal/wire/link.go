package wire

import (
	"context"
	"sync"

	"github.com/elfstore/elfstore/internal/model"
)

// Link is a Caller that dials when first used, and again whenever its session
// has ended. It never retries a call.
type Link struct {
	dial   func(context.Context) (*Session, error)
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.Mutex
	current *attempt
}

// attempt is one dial, shared by all who need it.
type attempt struct {
	done    chan struct{}
	session *Session
	err     error
}

// NewLink returns a link that connects with dial, which must bound its own time.
func NewLink(dial func(context.Context) (*Session, error)) *Link {
	ctx, cancel := context.WithCancel(context.Background())
	return &Link{dial: dial, ctx: ctx, cancel: cancel}
}

// Session returns the live session, dialling if there is none.
func (l *Link) Session(ctx context.Context) (*Session, error) {
	l.mu.Lock()
	if l.ctx.Err() != nil {
		l.mu.Unlock()
		return nil, model.Errorf(model.Unavailable, "the connection has been closed")
	}
	a := l.current
	if a == nil || a.over() {
		a = &attempt{done: make(chan struct{})}
		l.current = a
		go func() {
			defer close(a.done)
			a.session, a.err = l.dial(l.ctx)
		}()
	}
	l.mu.Unlock()
	select {
	case <-a.done:
		return a.session, a.err
	case <-ctx.Done():
		return nil, model.Errorf(model.Unavailable, "still connecting: %w", ctx.Err()).Because(model.Unreachable)
	}
}

func (a *attempt) over() bool {
	select {
	case <-a.done:
		return a.err != nil || a.session.ctx.Err() != nil
	default:
		return false
	}
}

// Begin implements Caller.
func (l *Link) Begin(ctx context.Context) (*Call, error) {
	s, err := l.Session(ctx)
	if err != nil {
		return nil, err
	}
	return s.Begin(ctx)
}

// Close ends the link for good.
func (l *Link) Close() {
	l.mu.Lock()
	l.cancel()
	a := l.current
	l.mu.Unlock()
	if a == nil {
		return
	}
	if <-a.done; a.session != nil {
		a.session.Close()
		a.session.Wait()
	}
}
