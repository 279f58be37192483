package wire

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/yamux"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/trust"
)

const (
	// maxCalls is how many calls one end may have open. More wait their turn.
	maxCalls = 512
	maxIdle  = 64
	// maxStreams leaves room for streams that the caller has already closed.
	maxStreams = 2 * maxCalls
	// minBeat keeps a scheduling hiccup from ending a session.
	minBeat = 300 * time.Millisecond
)

var errSilent = errors.New("it has gone silent")

// Caller is somewhere that calls can be sent.
type Caller interface {
	// Begin reserves a stream for one call, which ends with ctx.
	Begin(ctx context.Context) (*Call, error)
}

type sessionConfig struct {
	addr    string
	dialled bool
	peer    trust.Peer
	hello   Hello
	welcome Welcome
	mux     *Mux
	clock   host.Clock
}

// Session is one connection. While a call is open in either direction each end
// keeps sending something, and three heartbeats of silence end the session. An
// idle session sends nothing.
type Session struct {
	sessionConfig
	conn    *sessionConn
	yamux   *yamux.Session
	ctx     context.Context
	cancel  context.CancelCauseFunc
	workers sync.WaitGroup
	slots   chan struct{} // one per outgoing call
	serving atomic.Int32  // incoming calls

	mu   sync.Mutex
	idle []*stream // most recently used last
}

type sessionKey struct{}

// SessionOf returns the session that a handler's call came in on, or nil for a
// call from within the process.
func SessionOf(ctx context.Context) *Session {
	s, _ := ctx.Value(sessionKey{}).(*Session)
	return s
}

func newSession(conn net.Conn, cfg sessionConfig) (*Session, error) {
	start, own, peers := yamux.Server, cfg.welcome.WindowChunks, cfg.hello.WindowChunks
	if cfg.dialled {
		start, own, peers = yamux.Client, peers, own
	}
	s := &Session{sessionConfig: cfg, conn: newSessionConn(conn, int(own), int(peers)), slots: make(chan struct{}, maxCalls)}
	var err error
	s.yamux, err = start(s.conn, &yamux.Config{
		AcceptBacklog:          maxCalls,
		KeepAliveInterval:      time.Hour, // unused: watch decides who is alive
		ConnectionWriteTimeout: 5 * time.Minute,
		MaxStreamWindowSize:    uint32(own) * model.ChunkBytes,
		// An abandoned stream is reset, which frees a peer blocked in a write.
		StreamCloseTimeout: 200 * time.Millisecond,
		LogOutput:          io.Discard,
	})
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	s.ctx, s.cancel = context.WithCancelCause(context.WithValue(context.Background(), sessionKey{}, s))
	s.workers.Go(s.accept)
	s.workers.Go(s.watch)
	return s, nil
}

// Hello returns what the dialling end said of itself.
func (s *Session) Hello() Hello { return s.hello }

// Peer returns what the other end has proved.
func (s *Session) Peer() trust.Peer { return s.peer }

// Welcome returns what the fog said of itself.
func (s *Session) Welcome() Welcome { return s.welcome }

// Done is closed when the session has ended.
func (s *Session) Done() <-chan struct{} { return s.ctx.Done() }

// Close ends the session and every call on it. A handler may call it.
func (s *Session) Close() { s.end(net.ErrClosed) }

// Wait returns when the session has ended and its handlers have returned.
func (s *Session) Wait() { s.workers.Wait() }

func (s *Session) end(cause error) {
	s.cancel(cause)
	s.conn.interruptAll()
	_ = s.yamux.Close()
}

// Begin implements Caller.
func (s *Session) Begin(ctx context.Context) (*Call, error) {
	if err := ctx.Err(); err != nil {
		return nil, s.failure(ctx, err)
	}
	select {
	case s.slots <- struct{}{}:
	case <-ctx.Done():
		return nil, s.failure(ctx, ctx.Err())
	case <-s.Done():
		return nil, s.failure(ctx, io.EOF)
	}
	s.conn.owed.Store(true)
	st := s.takeIdle()
	if st == nil {
		raw, err := s.yamux.OpenStream()
		if err != nil {
			<-s.slots
			s.end(err)
			return nil, s.failure(ctx, err)
		}
		st = s.newStream(raw)
	}
	return newCall(ctx, s, st, true), nil
}

// failure explains an I/O error on one of the session's streams.
func (s *Session) failure(ctx context.Context, err error) error {
	if known := new(model.Error); errors.As(err, &known) {
		return err
	}
	if ctx != s.ctx && ctx.Err() != nil {
		return model.Errorf(model.Unavailable, "no answer from %s: %w", s.addr, ctx.Err())
	}
	if errors.Is(context.Cause(s.ctx), errSilent) {
		return unreachable(s.addr, errSilent)
	}
	return unreachable(s.addr, io.EOF)
}

func (s *Session) takeIdle() *stream {
	s.mu.Lock()
	defer s.mu.Unlock()
	last := len(s.idle) - 1
	if last < 0 {
		return nil
	}
	st := s.idle[last]
	s.idle = slices.Delete(s.idle, last, last+1)
	return st
}

// finish takes back the stream of an outgoing call.
func (s *Session) finish(st *stream, reusable bool) {
	defer func() { <-s.slots }()
	s.mu.Lock()
	if reusable = reusable && len(s.idle) < maxIdle; reusable {
		st.idleTicks = 0
		s.idle = append(s.idle, st)
	}
	s.mu.Unlock()
	if !reusable {
		go st.Close() // the close waits its turn behind other streams' frames
	}
}

// trimIdle closes all but a few of the streams that have gone unused.
func (s *Session) trimIdle() {
	s.mu.Lock()
	defer s.mu.Unlock()
	spare := len(s.idle) - 4
	s.idle = slices.DeleteFunc(s.idle, func(st *stream) bool {
		st.idleTicks++
		spare--
		if st.idleTicks < 2 || spare < 0 {
			return false
		}
		go st.Close()
		return true
	})
}

func (s *Session) accept() {
	defer s.end(io.EOF)
	places := make(chan struct{}, maxStreams)
	for {
		raw, err := s.yamux.AcceptStream()
		if err != nil || !s.takePlace(places) {
			return
		}
		s.workers.Go(func() {
			defer func() { <-places }()
			s.serve(s.newStream(raw))
		})
	}
}

// takePlace waits a while for room to serve one more stream. On a busy machine
// the streams that a caller has closed or given up on can be slow to go.
func (s *Session) takePlace(places chan<- struct{}) bool {
	select {
	case places <- struct{}{}:
		return true
	default:
	}
	for range 2 * model.MissedBeats {
		select {
		case places <- struct{}{}:
			return true
		case <-s.clock.After(s.tick()):
		case <-s.yamux.CloseChan():
			return false
		}
	}
	return false
}

func (s *Session) tick() time.Duration { return max(s.welcome.Heartbeat, minBeat) / 2 }

// watch counts ticks, not time, so that a process that was paused does not
// blame its peer. Any byte is a sign of life: on a full link a ping's answer may
// be far back in the queue, but the queue itself keeps arriving.
func (s *Session) watch() {
	var unheard, unspoken int
	for host.Sleep(s.ctx, s.clock, s.tick()) {
		s.trimIdle()
		unheard++
		unspoken++
		// Calls that each give up before three beats must not hide a dead peer.
		busy := len(s.slots) > 0 || s.serving.Load() > 0 || s.conn.owed.Load()
		heard := s.conn.heard.Swap(false)
		if heard || !busy {
			unheard = 0
		}
		// Bytes that keep coming may be a request that is still on its way, whose
		// sender is already listening.
		if s.conn.spoke.Swap(false) || (!busy && !heard) {
			unspoken = 0
		}
		if unheard >= 2*model.MissedBeats {
			s.end(errSilent)
		} else if unspoken >= 2 {
			unspoken = 0
			s.workers.Go(func() { _, _ = s.yamux.Ping() })
		}
	}
}
