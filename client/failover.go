package client

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
)

const (
	// headStart is how long one address may take to connect before the next is
	// tried beside it.
	headStart = 300 * time.Millisecond
	// homeAfter is how long calls stay away from the first address once it failed.
	homeAfter = time.Minute
)

// fogSet holds a connection to each address, and knows which one is in use.
type fogSet struct {
	all        []*fogLink
	clock      host.Clock
	credential *trust.Credential // nil without a token
	current    atomic.Int32      // an index into all
	movedNanos atomic.Int64      // the clock when current last changed
	federation atomic.Uint64
	closed     atomic.Bool
}

// fogLink is one address. It stands between its dialer and the network, to tell
// a fog that is slow to greet from one that is not there.
type fogLink struct {
	host.Network
	index    int32
	addr     string
	link     *wire.Link
	session  atomic.Pointer[wire.Session]
	accepted atomic.Bool // the latest dial was accepted, by what may be a fog
}

func newFogSet(cfg Config, credential *trust.Credential) *fogSet {
	s := &fogSet{clock: cfg.Host.Clock, credential: credential}
	for i, addr := range cfg.Fogs {
		f := &fogLink{Network: cfg.Host.Network, index: int32(i), addr: addr}
		dialer := wire.Dialer{
			Host:  host.Host{Clock: s.clock, Network: f},
			Hello: wire.Hello{Role: wire.RoleClient, Name: cfg.Name},

			Credential: credential, Insecure: cfg.Insecure,
		}
		f.link = wire.NewLink(func(ctx context.Context) (*wire.Session, error) {
			session, err := dialer.Dial(ctx, addr)
			if err == nil {
				err = s.admit(addr, session)
			}
			if err != nil {
				if !model.Transient(err) {
					f.accepted.Store(false)
				}
				return nil, err
			}
			f.session.Store(session)
			return session, nil
		})
		s.all = append(s.all, f)
	}
	return s
}

// Dial implements host.Network.
func (f *fogLink) Dial(ctx context.Context, addr string) (net.Conn, error) {
	f.accepted.Store(false)
	conn, err := f.Network.Dial(ctx, addr)
	f.accepted.Store(err == nil)
	return conn, err
}

// admit keeps a failover from landing in another federation.
func (s *fogSet) admit(addr string, session *wire.Session) error {
	id := uint64(session.Welcome().Federation)
	if len(s.all) == 1 || id == 0 || s.federation.CompareAndSwap(0, id) || s.federation.Load() == id {
		return nil
	}
	session.Close()
	session.Wait()
	return model.Errorf(model.Denied, "%s belongs to another federation than the other addresses; list the fogs of one only", addr).Because(model.Stranger)
}

// connected returns the fog in use, if its session is alive.
func (s *fogSet) connected() (*fogLink, *wire.Session) {
	f := s.all[s.current.Load()]
	if f.index != 0 && s.clock.Mono()-time.Duration(s.movedNanos.Load()) > homeAfter {
		s.move(f.index, 0)
		f = s.all[0]
	}
	session := f.session.Load()
	if session == nil {
		return nil, nil
	}
	select {
	case <-session.Done():
		return nil, nil
	default:
		return f, session
	}
}

// leave moves on from a fog that failed, unless another call already has.
func (s *fogSet) leave(f *fogLink) { s.move(f.index, (f.index+1)%int32(len(s.all))) }

func (s *fogSet) move(from, to int32) {
	if from != to && s.current.Load() == from {
		s.movedNanos.Store(int64(s.clock.Mono()))
		s.current.CompareAndSwap(from, to)
	}
}

func (s *fogSet) anyAccepted() bool {
	return slices.ContainsFunc(s.all, func(f *fogLink) bool { return f.accepted.Load() })
}

// connect tries every address once, from the one in use, and returns the first
// to answer. It stops after acceptWithin if none has so much as accepted.
func (s *fogSet) connect(ctx context.Context, acceptWithin time.Duration) (*fogLink, *wire.Session, error) {
	type outcome struct {
		fog     *fogLink
		session *wire.Session
		err     error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	first, count := s.current.Load(), len(s.all)
	outcomes := make(chan outcome, count)
	failures := make([]error, count)
	nobody := time.After(acceptWithin)
	var next <-chan time.Time
	for started, failed := 0, 0; failed < count; {
		if next = nil; started < count {
			f := s.all[(int(first)+started)%count]
			started++
			go func() {
				session, err := f.link.Session(ctx)
				outcomes <- outcome{f, session, err}
			}()
			next = time.After(min(headStart, time.Second/time.Duration(count)))
		}
		select {
		case o := <-outcomes:
			if o.err == nil {
				s.move(first, o.fog.index)
				return o.fog, o.session, nil
			}
			failures[o.fog.index] = o.err
			failed++
		case <-next:
		case <-nobody:
			if !s.anyAccepted() {
				return nil, nil, s.explain(failures)
			}
		}
	}
	return nil, nil, s.explain(failures)
}

// explain makes one error of each address's, where nil is no answer yet. It is
// transient if any of them is.
func (s *fogSet) explain(failures []error) error {
	// The other fogs would say the same, once they could be reached.
	if i := slices.IndexFunc(failures, func(err error) bool { return errors.Is(err, model.BadToken) }); i >= 0 {
		return failures[i]
	}
	var causes []string
	for i, err := range failures {
		if err == nil {
			failures[i] = model.Errorf(model.Unavailable, "cannot reach %s: no answer", s.all[i].addr).Because(model.Unreachable)
		}
		if i < 3 {
			causes = append(causes, failures[i].Error())
		}
	}
	if len(failures) == 1 || !slices.ContainsFunc(failures, model.Transient) {
		return failures[0]
	}
	return model.Errorf(model.Unavailable, "none of %d fogs answered (%s)", len(failures), strings.Join(causes, "; ")).Because(model.Unreachable)
}

func (s *fogSet) close() {
	s.closed.Store(true)
	for _, f := range s.all {
		f.link.Close()
	}
}
