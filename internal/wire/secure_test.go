package wire

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/trust"
)

// openGuard admits everyone who completes the handshake, and counts them.
type openGuard struct {
	config *tls.Config
	hellos atomic.Int32
}

func (g *openGuard) TLS() *tls.Config { return g.config }
func (g *openGuard) Watch(s *Session) { <-s.Done() }

func (g *openGuard) Admit(context.Context, Hello, *x509.Certificate) (trust.Peer, error) {
	g.hellos.Add(1)
	return trust.Peer{}, nil
}

// serveOnLoopback returns a server, its address, and a dialler that it accepts.
func serveOnLoopback(t testing.TB, secure bool) (*Server, string, Dialer) {
	server := &Server{Mux: newRig().mux, Greet: func(Hello) (Welcome, error) { return Welcome{Heartbeat: time.Minute}, nil }}
	var dialer Dialer
	if secure {
		authority, err := trust.NewAuthority()
		require.NoError(t, err)
		key, token := trust.NewKey(), trust.NewToken(authority.Pin())
		der, err := authority.Issue(trust.Peer{Role: trust.Fog, Name: "north", Node: 1, Key: key.Public()})
		require.NoError(t, err)
		server.Guard = &openGuard{config: trust.ServerConfig(key.With(der, authority.DER()))}
		dialer.Credential = &trust.Credential{Pin: token.Pin, Token: &token}
	}
	l, err := host.Host{}.OrReal().Network.Listen("127.0.0.1:0")
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { server.Serve(ctx, l) })
	t.Cleanup(func() { cancel(); running.Wait() })
	return server, l.Addr().String(), dialer
}

// tap records what is sent, and makes loopback look like somewhere else.
type tap struct {
	host.Network
	mu   sync.Mutex
	sent []byte
}

type tappedConn struct {
	net.Conn
	tap *tap
}

func newTap() *tap { return &tap{Network: host.Host{}.OrReal().Network} }

func (n *tap) Dial(ctx context.Context, addr string) (net.Conn, error) {
	conn, err := n.Network.Dial(ctx, addr)
	return tappedConn{conn, n}, err
}

func (c tappedConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)} }

func (c tappedConn) Write(p []byte) (int, error) {
	c.tap.mu.Lock()
	c.tap.sent = append(c.tap.sent, p...)
	c.tap.mu.Unlock()
	return c.Conn.Write(p)
}

func hangUp(s *Session) { s.Close(); s.Wait() }

func TestNothingPlainLeavesTheMachineUnasked(t *testing.T) {
	_, addr, dialer := serveOnLoopback(t, false)
	wiretap := newTap()
	dialer.Host.Network = wiretap
	_, err := dialer.Dial(t.Context(), addr)
	require.ErrorIs(t, err, model.BadToken)
	require.Empty(t, wiretap.sent)

	dialer.Insecure = true
	s, err := dialer.Dial(t.Context(), addr)
	require.NoError(t, err)
	hangUp(s)
}

func TestTLSCarriesLargeMessagesAndShowsNothing(t *testing.T) {
	_, addr, dialer := serveOnLoopback(t, true)
	wiretap := newTap()
	dialer.Host.Network = wiretap
	s, err := dialer.Dial(t.Context(), addr)
	require.NoError(t, err)
	text := string(bytes.Repeat([]byte("boiler room "), 100_000))
	reply, err := echo.Call(t.Context(), s, &note{Text: text})
	require.NoError(t, err)
	require.Equal(t, text, reply.Text)
	hangUp(s)
	wiretap.mu.Lock()
	defer wiretap.mu.Unlock()
	require.Greater(t, len(wiretap.sent), len(text))
	require.False(t, bytes.Contains(wiretap.sent, []byte("boiler")) || bytes.Contains(wiretap.sent, []byte("elf1_")))
}

func TestEachMismatchGetsItsOwnLine(t *testing.T) {
	_, openAddr, plain := serveOnLoopback(t, false)
	_, ourAddr, ours := serveOnLoopback(t, true)
	impostor, theirAddr, _ := serveOnLoopback(t, true)
	for want, attempt := range map[string]func() (*Session, error){
		"a token is needed":              func() (*Session, error) { return plain.Dial(t.Context(), ourAddr) },
		"is open, not secured":           func() (*Session, error) { return ours.Dial(t.Context(), openAddr) },
		"not of this token's federation": func() (*Session, error) { return ours.Dial(t.Context(), theirAddr) },
	} {
		_, err := attempt()
		require.ErrorIs(t, err, model.Denied)
		require.ErrorContains(t, err, want)
	}
	require.Zero(t, impostor.Guard.(*openGuard).hellos.Load(), "the token reached a fog of another authority")
}

func TestSilentStrangersAreBoundedAndLockNobodyOut(t *testing.T) {
	server, addr, dialer := serveOnLoopback(t, true)
	waiting := func() int {
		server.lobby.mu.Lock()
		defer server.lobby.mu.Unlock()
		return len(server.lobby.waiting)
	}
	var closed atomic.Int32
	for range 2 * maxWaitingPerHost {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		go func() {
			_, _ = io.Copy(io.Discard, conn)
			closed.Add(1)
		}()
	}
	require.Eventually(t, func() bool { return closed.Load() >= maxWaitingPerHost }, patience, time.Millisecond)
	require.LessOrEqual(t, waiting(), maxWaitingPerHost)
	require.Eventually(t, func() bool {
		s, err := dialer.Dial(t.Context(), addr)
		if err == nil {
			hangUp(s)
		}
		return err == nil
	}, patience, 100*time.Millisecond)
	require.Positive(t, waiting(), "it got in only because the strangers timed out")

	if !testing.Short() {
		require.Eventually(t, func() bool { return closed.Load() == 2*maxWaitingPerHost }, patience, 100*time.Millisecond)
	}
}

func TestAStrangerMaySendOnlySoMuch(t *testing.T) {
	_, addr, _ := serveOnLoopback(t, true)
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
	require.NoError(t, err)
	defer conn.Close()
	// Two full records of a handshake message that TLS itself would wait 64 KiB for.
	record := append([]byte{tlsOpening, 3, 1, 0x40, 0, 1, 0, 0xff, 0xff}, make([]byte, 16<<10-4)...)
	_, _ = conn.Write(bytes.Repeat(record, 2))
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(handshakeTimeout*3/4)))
	_, err = io.Copy(io.Discard, conn)
	require.NotErrorIs(t, err, os.ErrDeadlineExceeded)
}

func TestAFullLobbyEvictsFromTheBusiestHost(t *testing.T) {
	var l lobby
	evicted := map[string]int{}
	enter := func(ip net.IP, now time.Duration) bool {
		return l.enter(&net.TCPAddr{IP: ip}, now, func() { evicted[ip.String()]++ }) != nil
	}
	slow := net.IPv4(192, 0, 2, 200)
	require.True(t, enter(slow, 0))
	for i := range 10 * maxWaiting {
		enter(net.IPv4(198, 51, 100, byte(i%16)), time.Duration(i)*time.Millisecond)
		require.LessOrEqual(t, len(l.waiting), maxWaiting)
	}
	require.True(t, enter(net.IPv4(192, 0, 2, 201), 10*maxWaiting*time.Millisecond), "a new host gets in at once")
	require.NotEmpty(t, evicted)
	require.Zero(t, evicted[slow.String()])
	require.Equal(t, hostOf(&net.TCPAddr{IP: net.ParseIP("2001:db8::1")}), hostOf(&net.TCPAddr{IP: net.ParseIP("2001:db8::2")}))
}

func BenchmarkUploadUnderTLS(b *testing.B) {
	for name, secure := range map[string]bool{"plain": false, "tls": true} {
		b.Run(name, func(b *testing.B) {
			server, addr, dialer := serveOnLoopback(b, secure)
			custom.HandleStream(server.Mux, func(_ context.Context, n *note, c *Call) (*note, error) {
				for p := c.Content(n.Size); ; {
					if _, err := p.Next(); err != nil {
						return n, nil //nolint:nilerr // the end of the payload
					}
				}
			})
			s, err := dialer.Dial(b.Context(), addr)
			require.NoError(b, err)
			defer hangUp(s)
			data := make([]byte, model.ChunkBytes)
			chunk := model.Chunk{Data: data, CRC: model.Checksum(data)}
			call, err := custom.Open(b.Context(), s, &note{Size: -1})
			require.NoError(b, err)
			defer call.Close()
			b.SetBytes(model.ChunkBytes)
			for i := 0; b.Loop(); i++ {
				if i%4096 == 4095 { // a payload is limited to one block's size
					call.Close()
					call, err = custom.Open(b.Context(), s, &note{Size: -1})
					require.NoError(b, err)
				}
				require.NoError(b, call.WriteChunk(chunk))
			}
			call.Close()
		})
	}
}
