package simnet

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/host"
)

// pair is an edge connected to the fog of another site.
type pair struct {
	net            *Network
	edge, fog      *Host
	dialer         host.Network
	client, server net.Conn
}

func connect(t *testing.T, uplink Shape) *pair {
	p := &pair{net: New()}
	p.edge, p.fog = p.net.AddHost("edge", "a", false), p.net.AddHost("fog", "b", true)
	p.net.Uplink("a").SetShape(uplink)
	l, err := p.fog.Boot().Listen("fog:1")
	require.NoError(t, err)
	p.dialer = p.edge.Boot()
	p.client, err = p.dialer.Dial(t.Context(), "fog:1")
	require.NoError(t, err)
	p.server, err = l.Accept()
	require.NoError(t, err)
	return p
}

func say(t *testing.T, c net.Conn, text string) {
	_, err := io.WriteString(c, text)
	require.NoError(t, err)
}

func requireHeard(t *testing.T, c net.Conn, want string) {
	require.NoError(t, c.SetReadDeadline(time.Now().Add(30*time.Second)))
	got := make([]byte, 100)
	n, err := c.Read(got)
	require.NoError(t, err)
	require.Equal(t, want, string(got[:n]))
}

func requireSilence(t *testing.T, c net.Conn) {
	require.NoError(t, c.SetReadDeadline(time.Now().Add(10*time.Millisecond)))
	_, err := c.Read(make([]byte, 1))
	require.ErrorIs(t, err, os.ErrDeadlineExceeded)
}

func TestBytesCrossInOrderAndNoFasterThanTheLink(t *testing.T) {
	for _, shape := range []Shape{{}, {BitsPerSecond: 90e6, Delay: 20 * time.Millisecond}} {
		data := make([]byte, 2<<20)
		_, _ = rand.NewChaCha8([32]byte{}).Read(data)
		start := time.Now()
		p := connect(t, shape)
		require.GreaterOrEqual(t, time.Since(start), 2*shape.Delay)
		var writer sync.WaitGroup
		writer.Go(func() {
			_, err := p.client.Write(data)
			assert.NoError(t, err)
			assert.NoError(t, p.client.Close())
		})
		got, err := io.ReadAll(p.server)
		writer.Wait()
		require.NoError(t, err)
		require.True(t, bytes.Equal(data, got))
		if shape.BitsPerSecond > 0 {
			require.GreaterOrEqual(t, time.Since(start), 3*shape.Delay+186*time.Millisecond)
		}
		require.Equal(t, Traffic{SentBytes: 2 << 20}, p.edge.Link().Traffic())
		require.Equal(t, Traffic{ReceivedBytes: 2 << 20}, p.net.Uplink("b").Traffic())
		require.Zero(t, p.fog.Link().Traffic())
		require.NoError(t, p.server.Close())
		require.Empty(t, p.net.pipes)
	}
}

func TestFlowsShareLinksMaxMinFairly(t *testing.T) {
	wide, narrow := &lane{budgetBytes: 100}, &lane{budgetBytes: 10}
	pipes := []*pipe{
		{lanes: []*lane{wide, narrow}, flow: flow{wantBytes: 1000}},
		{lanes: []*lane{wide}, flow: flow{wantBytes: 20}},
		{lanes: []*lane{wide}, flow: flow{wantBytes: 1000}},
		{lanes: []*lane{wide}, flow: flow{wantBytes: 1000}},
	}
	share(append([]*pipe(nil), pipes...))
	for i, want := range []float64{10, 20, 35, 35} {
		require.InDelta(t, want, pipes[i].flow.creditBytes, 0.01)
	}
}

func TestAWriterIsHeldBackByAReaderThatStalls(t *testing.T) {
	p := connect(t, Shape{})
	require.NoError(t, p.client.SetWriteDeadline(time.Now().Add(20*time.Millisecond)))
	n, err := p.client.Write(make([]byte, 1<<20))
	require.ErrorIs(t, err, os.ErrDeadlineExceeded)
	require.LessOrEqual(t, n, windowBytes+4*minSendBytes)
}

func TestAOneWayCutHoldsBytesUntilItHeals(t *testing.T) {
	p := connect(t, Shape{})
	heal := p.net.Cut(func(from, _ *Host) bool { return from == p.edge })
	say(t, p.client, "up")
	say(t, p.server, "down")
	requireHeard(t, p.client, "down")
	requireSilence(t, p.server)
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	_, err := p.dialer.Dial(ctx, "fog:1")
	require.ErrorIs(t, err, context.DeadlineExceeded)
	heal()
	requireHeard(t, p.server, "up")
}

func TestAPausedHostHearsNothingUntilItResumes(t *testing.T) {
	p := connect(t, Shape{})
	p.fog.SetPaused(true)
	say(t, p.client, "wake")
	requireSilence(t, p.server)
	p.fog.SetPaused(false)
	requireHeard(t, p.server, "wake")
}

func TestAPowerCutIsSilentUntilTheHostIsBack(t *testing.T) {
	p := connect(t, Shape{})
	p.fog.PowerOff()
	require.NoError(t, p.server.Close())
	say(t, p.client, "anyone?")
	requireSilence(t, p.client)
	p.fog.Boot()
	require.NoError(t, p.client.SetReadDeadline(time.Time{}))
	_, err := p.client.Read(make([]byte, 1))
	require.ErrorIs(t, err, syscall.ECONNRESET)
	_, err = p.dialer.Dial(t.Context(), "fog:1")
	require.ErrorIs(t, err, syscall.ECONNREFUSED)
}

func TestASilencedConnectionCarriesExactlyItsBytes(t *testing.T) {
	p := connect(t, Shape{})
	sprung := p.edge.SilenceNext(3)
	client, err := p.dialer.Dial(t.Context(), "fog:1")
	require.NoError(t, err)
	server, err := p.net.listeners["fog:1"].Accept()
	require.NoError(t, err)
	say(t, client, "ab")
	say(t, server, "cd")
	require.NoError(t, server.Close())
	requireHeard(t, client, "c")
	requireSilence(t, client)
	<-sprung
}
