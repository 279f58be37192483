package edge_test

import (
	"bytes"
	"context"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

const (
	heartbeat = 30 * time.Millisecond
	patience  = 30 * time.Second
	poll      = 2 * time.Millisecond
)

// attachment is an edge as a fog sees it.
type attachment struct {
	*wire.Session
	model.Edge
}

// fakeFog accepts edges on loopback, and lets a test make the fog's calls.
type fakeFog struct {
	t           *testing.T
	addr        string
	attachments chan attachment

	federation      atomic.Uint64
	adopts, down    atomic.Bool
	refusal         atomic.Pointer[model.Error]
	fallbacks       atomic.Pointer[[]string]
	usage           atomic.Pointer[proto.Usage]
	hellos, beats   atomic.Int64
	silentAfter     atomic.Int64 // writes, on the next connection; negative is never
	silentlyDropped atomic.Int64
}

func newFog(t *testing.T) *fakeFog {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	f := &fakeFog{t: t, addr: l.Addr().String(), attachments: make(chan attachment, 100)}
	f.federation.Store(1)
	f.fallbacks.Store(new([]string))
	f.silentAfter.Store(-1)

	mux := new(wire.Mux)
	var attached atomic.Pointer[wire.Session]
	proto.Attach.Handle(mux, func(ctx context.Context, req *proto.AttachRequest) (*proto.AttachReply, error) {
		if err := f.refusal.Load(); err != nil {
			return nil, err
		}
		f.usage.Store(&req.Usage)
		attached.Store(wire.SessionOf(ctx))
		f.attachments <- attachment{wire.SessionOf(ctx), req.Edge}
		return &proto.AttachReply{Fallbacks: *f.fallbacks.Load()}, nil
	})
	proto.Beat.Handle(mux, func(_ context.Context, req *proto.BeatRequest) (*proto.BeatReply, error) {
		// An idle session cannot notice silence. As at a real fog, the beat tells.
		select {
		case <-attached.Load().Done():
			return nil, model.Errorf(model.Unavailable, "the edge is not attached")
		default:
		}
		if f.beats.Add(1); req.Usage != nil {
			f.usage.Store(req.Usage)
		}
		return &proto.BeatReply{Fallbacks: *f.fallbacks.Load()}, nil
	})
	server := wire.Server{Mux: mux, Greet: f.greet}
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { server.Serve(ctx, listener{l, f}) })
	t.Cleanup(func() { cancel(); serving.Wait() })
	return f
}

func (f *fakeFog) greet(h wire.Hello) (wire.Welcome, error) {
	f.hellos.Add(1)
	federation := model.ID(f.federation.Load())
	if h.Federation != 0 && h.Federation != federation && !f.adopts.Load() {
		return wire.Welcome{}, model.Errorf(model.Denied, "not of this federation").Because(model.Stranger)
	}
	return wire.Welcome{Federation: federation, Fog: "fog", Heartbeat: heartbeat}, nil
}

// next returns the next attachment, once the edge has gone on to beat.
func (f *fakeFog) next() attachment {
	f.t.Helper()
	a := receive(f.t, f.attachments)
	f.awaitBeats(1)
	return a
}

func (f *fakeFog) awaitBeats(n int64) {
	n += f.beats.Load()
	require.Eventually(f.t, func() bool { return f.beats.Load() >= n }, patience, poll)
}

func receive[T any](t *testing.T, ch <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-ch:
	case <-time.After(patience):
		require.FailNow(t, "timed out")
	}
	return v
}

type listener struct {
	net.Listener
	fog *fakeFog
}

func (l listener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	quiet := &quietConn{Conn: c, fog: l.fog}
	quiet.writesLeft.Store(l.fog.silentAfter.Swap(-1))
	return quiet, nil
}

// quietConn loses what the fog sends while it is down, or after some writes.
type quietConn struct {
	net.Conn
	fog        *fakeFog
	writesLeft atomic.Int64
}

func (c *quietConn) Write(b []byte) (int, error) {
	if c.fog.down.Load() {
		c.writesLeft.Store(0)
	}
	if c.writesLeft.Load() == 0 {
		c.fog.silentlyDropped.Add(1)
		return len(b), nil
	}
	c.writesLeft.Add(-1)
	return c.Conn.Write(b)
}

// Close is silent too, or the edge would not have to notice by itself.
func (c *quietConn) Close() error {
	if c.writesLeft.Load() == 0 {
		time.AfterFunc(2*patience, func() { _ = c.Conn.Close() })
		return c.SetDeadline(time.Unix(1, 0))
	}
	return c.Conn.Close()
}

func configFor(f *fakeFog) edge.Config {
	return edge.Config{ID: "pi-1", Dir: "/edge", Fogs: []string{f.addr}, FS: vfs.NewMem()}
}

func start(t *testing.T, cfg edge.Config) *edge.Edge {
	e, err := edge.Start(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, e.Close()) })
	return e
}

// journal collects a log.
type journal struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (j *journal) logger() *slog.Logger { return slog.New(slog.NewTextHandler(j, nil)) }

func (j *journal) Write(b []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(b)
}

func (j *journal) count(phrase string) int {
	j.mu.Lock()
	defer j.mu.Unlock()
	return strings.Count(j.text.String(), phrase)
}
