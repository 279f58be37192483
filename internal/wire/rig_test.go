package wire

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/simclock"
	"github.com/elfstore/elfstore/internal/simnet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	fogAddr  = "fog:7400"
	patience = 30 * time.Second
)

type note struct {
	Text string `msgpack:"t"`
	Size int64  `msgpack:"z"`
}

var (
	echo     = Method[note, note]{Name: "echo", Access: AccessRead}
	upload   = Method[note, note]{Name: "upload", Access: AccessWrite}
	download = Method[note, note]{Name: "download", Access: AccessRead}
	custom   = Method[note, note]{Name: "custom", Access: AccessAdmin}
)

// rig is a server and a dialler on a simulated network.
type rig struct {
	net         *simnet.Network
	fog, client *simnet.Host
	mux         *Mux
	dialer      Dialer
	clock       *simclock.Clock // the dialler's
	heartbeat   time.Duration
	greet       func(Hello) error
}

func newRig() *rig {
	r := &rig{net: simnet.New(), mux: new(Mux), clock: simclock.New(), heartbeat: time.Minute}
	r.fog, r.client = r.net.AddHost("fog", "a", true), r.net.AddHost("client", "a", false)
	r.dialer = Dialer{Host: host.Host{Network: r.client.Boot(), Clock: r.clock}, Hello: Hello{Role: RoleClient}}
	echo.Handle(r.mux, func(_ context.Context, n *note) (*note, error) { return n, nil })
	upload.HandleStream(r.mux, func(_ context.Context, n *note, c *Call) (*note, error) {
		data, err := drain(c.Content(n.Size))
		return &note{Size: int64(model.Checksum(data))}, err
	})
	download.HandleStream(r.mux, func(_ context.Context, n *note, c *Call) (*note, error) {
		return n, send(c, randomBytes(int(n.Size)))
	})
	return r
}

func (r *rig) serve(t *testing.T) (stop func()) {
	l, err := r.fog.Boot().Listen(fogAddr)
	require.NoError(t, err)
	server := Server{Mux: r.mux, Greet: func(h Hello) (w Welcome, err error) {
		if r.greet != nil {
			err = r.greet(h)
		}
		return Welcome{Federation: 7, Fog: "fog", Heartbeat: r.heartbeat}, err
	}}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { server.Serve(ctx, l) })
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func (r *rig) dial(t *testing.T) *Session {
	s, err := r.dialer.Dial(t.Context(), fogAddr)
	require.NoError(t, err)
	t.Cleanup(func() {
		s.Close()
		s.Wait()
	})
	return s
}

func (r *rig) start(t *testing.T) *Session {
	r.serve(t)
	return r.dial(t)
}

func (r *rig) cut() (heal func()) { return r.net.Cut(func(_, _ *simnet.Host) bool { return true }) }

// tick runs the dialler's watchdog n times.
func (r *rig) tick(n int) {
	for range n {
		r.clock.Advance(r.heartbeat / 2)
		time.Sleep(time.Millisecond)
	}
}

func randomBytes(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n)}).Read(data)
	return data
}

func sendChunks(c *Call, data []byte) error {
	for len(data) > 0 {
		n := min(len(data), model.ChunkBytes)
		if err := c.WriteChunk(model.NewChunk(data[:n])); err != nil {
			return err
		}
		data = data[n:]
	}
	return nil
}

func send(c *Call, data []byte) error {
	if err := sendChunks(c, data); err != nil {
		return err
	}
	return c.WriteSeal(model.Seal{SizeBytes: int64(len(data))})
}

func drain(p model.Payload) ([]byte, error) {
	var all bytes.Buffer
	for {
		chunk, err := p.Next()
		if err == io.EOF { //nolint:errorlint // only a bare EOF ends a payload
			return all.Bytes(), nil
		} else if err != nil {
			return all.Bytes(), err
		}
		all.Write(chunk.Data)
	}
}

func put(ctx context.Context, to Caller, data []byte) error {
	call, err := upload.Open(ctx, to, &note{Size: int64(len(data))})
	if err != nil {
		return err
	}
	defer call.Close()
	if err := send(call, data); err != nil {
		return err
	}
	var reply note
	if err := call.Finish(&reply); err != nil {
		return err
	}
	if reply.Size != int64(model.Checksum(data)) {
		return model.Errorf(model.Internal, "other bytes arrived")
	}
	return nil
}

func requireEcho(t *testing.T, to Caller, text string) {
	t.Helper()
	reply, err := echo.Call(t.Context(), to, &note{Text: text})
	require.NoError(t, err)
	require.Equal(t, text, reply.Text)
}

func await[T any](t *testing.T, ch <-chan T) T {
	t.Helper()
	select {
	case v := <-ch:
		return v
	case <-time.After(patience):
		require.FailNow(t, "nothing happened")
		panic("unreachable")
	}
}
