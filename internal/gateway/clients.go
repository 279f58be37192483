// Package gateway holds what the HTTP and S3 gateways share: a client for each
// caller's token, the guard against web pages, and a server with bounds.
//
// A gateway has no rights of its own. It acts with the caller's token, so the fog
// decides every request.
package gateway

import (
	"context"
	"sync"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	// maxIdleClients are kept beside those in use.
	maxIdleClients = 64
	// maxVerifying tokens are tried at once, so that a flood of bad ones neither
	// opens many connections nor evicts a good one.
	maxVerifying = 4
)

// Clients keeps one connected client for each token.
type Clients struct {
	base      client.Config
	secured   bool
	verifying chan struct{}

	mu      sync.Mutex
	byToken map[string]*shared
	uses    uint64
	closed  bool
}

type shared struct {
	client  *client.Client
	users   int
	lastUse uint64
}

// NewClients returns clients that are like base but for their token. If the fog
// is not secured, tokens are ignored and all callers share one client.
func NewClients(base client.Config, secured bool) *Clients {
	return &Clients{base: base, secured: secured, verifying: make(chan struct{}, maxVerifying), byToken: map[string]*shared{}}
}

// Secured reports whether callers need a token.
func (cs *Clients) Secured() bool { return cs.secured }

// Acquire returns the client for a token, to be used until release is called. A
// token that is missing or not known is [client.ErrToken]. One that was revoked
// since its first use fails at the client's next call.
func (cs *Clients) Acquire(ctx context.Context, token string) (c *client.Client, release func(), err error) {
	if !cs.secured {
		token = ""
	} else if token == "" {
		return nil, nil, model.Errorf(model.Denied, "this fog is secured; send a token as Authorization: Bearer TOKEN").Because(model.BadToken)
	}
	s := cs.use(token, nil)
	if s == nil {
		fresh, err := cs.connect(ctx, token)
		if err != nil {
			return nil, nil, err
		}
		if s = cs.use(token, fresh); s == nil || s.client != fresh {
			_ = fresh.Close() // never fails
		}
		if s == nil {
			return nil, nil, model.Errorf(model.Unavailable, "the fog is stopping; try another")
		}
	}
	return s.client, func() { cs.release(s) }, nil
}

func (cs *Clients) connect(ctx context.Context, token string) (*client.Client, error) {
	cfg := cs.base
	cfg.Token = token
	c, err := client.New(cfg)
	switch {
	case token == "":
		return c, err
	case err != nil:
		return nil, model.Errorf(model.Denied, "%s", err.Error()).Because(model.BadToken)
	}
	select {
	case cs.verifying <- struct{}{}:
		_, err = c.Whoami(ctx)
		<-cs.verifying
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err == nil {
		return c, nil
	}
	_ = c.Close() // never fails
	if e := model.AsError(err); e.Kind == model.Denied {
		return nil, e.Because(model.BadToken)
	}
	return nil, err
}

// use takes the token's client. If there is none, fresh becomes it, unless nil.
func (cs *Clients) use(token string, fresh *client.Client) *shared {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	s := cs.byToken[token]
	if s == nil {
		if fresh == nil || cs.closed {
			return nil
		}
		s = &shared{client: fresh}
		cs.byToken[token] = s
	}
	cs.uses++
	s.users, s.lastUse = s.users+1, cs.uses
	return s
}

func (cs *Clients) release(s *shared) {
	if evicted := cs.leave(s); evicted != nil {
		_ = evicted.client.Close() // never fails
	}
}

func (cs *Clients) leave(s *shared) (evicted *shared) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if s.users--; len(cs.byToken) <= maxIdleClients {
		return nil
	}
	var oldest string
	for token, other := range cs.byToken {
		if other.users == 0 && (evicted == nil || other.lastUse < evicted.lastUse) {
			oldest, evicted = token, other
		}
	}
	if evicted != nil {
		delete(cs.byToken, oldest)
	}
	return evicted
}

// Close closes every client, which ends the calls that are using them.
func (cs *Clients) Close() {
	cs.mu.Lock()
	all := cs.byToken
	cs.byToken, cs.closed = nil, true
	cs.mu.Unlock()
	for _, s := range all {
		_ = s.client.Close() // never fails
	}
}
