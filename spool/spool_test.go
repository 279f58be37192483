package spool_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/sim"
	"github.com/elfstore/elfstore/spool"
)

func open(t *testing.T, dir string, o *spool.Options) *spool.Spool {
	s, err := spool.Open(dir, o)
	require.NoError(t, err)
	return s
}

func put(s *spool.Spool, ids ...string) (err error) {
	for _, id := range ids {
		err = errors.Join(err, s.Put(spool.Entry{Stream: "s", ID: id, CreateStream: true}, strings.NewReader(id)))
	}
	return err
}

func status(t *testing.T, s *spool.Spool) spool.Status {
	status, err := s.Status()
	require.NoError(t, err)
	return status
}

func flush(t *testing.T, s *spool.Spool, c *sim.Client) spool.Flushed {
	done, err := s.Flush(t.Context(), c.Client)
	require.NoError(t, err)
	return done
}

func stored(t *testing.T, c *sim.Client, stream string) (ids []string) {
	for b, err := range c.ListBlocks(t.Context(), stream) {
		require.NoError(t, err)
		require.EqualValues(t, 1, b.Version)
		ids = append(ids, b.ID)
	}
	return ids
}

func TestAFullSpoolRefusesOrDropsTheOldest(t *testing.T) {
	c, dir := sim.New(t, sim.Options{Fogs: 1}).Client(), t.TempDir()
	s := open(t, dir, &spool.Options{MaxBytes: 12 << 10})
	require.NoError(t, put(s, "a", "b", "c"))
	require.ErrorIs(t, put(s, "lost"), spool.ErrFull)

	s = open(t, dir, &spool.Options{MaxBytes: 12 << 10, DropOldest: true})
	require.ErrorIs(t, s.Put(spool.Entry{Stream: "s"}, strings.NewReader(strings.Repeat("x", 12<<10))), client.ErrInvalid)
	require.ErrorIs(t, s.Put(spool.Entry{Stream: "s"}, iotest.ErrReader(io.ErrClosedPipe)), io.ErrClosedPipe)
	require.NoError(t, put(s, "d"))
	require.Equal(t, spool.Status{Pending: 3, PendingBytes: 12 << 10, Dropped: 1}, status(t, s))
	flush(t, s, c)
	require.Equal(t, []string{"b", "c", "d"}, stored(t, c, "s"))
}

func TestARefusedEntryIsKeptAndHoldsUpNoOther(t *testing.T) {
	c, dir := sim.New(t, sim.Options{Fogs: 1}).Client(), t.TempDir()
	s := open(t, dir, nil)
	require.NoError(t, put(s, "damaged"))
	require.NoError(t, s.Put(spool.Entry{Stream: "missing", ID: "early"}, strings.NewReader("x")))
	require.NoError(t, put(s, "a"))
	first := filepath.Join(dir, "pending", "0000000000000001")
	data, err := os.ReadFile(first)
	require.NoError(t, err)
	data[len(data)-10] ^= 1
	require.NoError(t, os.WriteFile(first, data, 0o600))

	require.EqualValues(t, 2, flush(t, s, c).Refused)
	require.Equal(t, []string{"a"}, stored(t, c, "s"))
	refusals := status(t, s).Refusals
	require.Contains(t, refusals[0].Reason, "file is damaged")
	require.Contains(t, refusals[1].Reason, `"missing"`)

	_, err = c.CreateStream(t.Context(), "missing", nil)
	require.NoError(t, err)
	require.NoError(t, s.Retry())
	require.EqualValues(t, 1, flush(t, s, c).Refused)
	require.Equal(t, []string{"early"}, stored(t, c, "missing"))
}

func TestARememberedRefusalDoesNotOutliveItsCause(t *testing.T) {
	f := sim.New(t, sim.Options{Fogs: 1})
	c, s := f.Client(), open(t, t.TempDir(), nil)
	_, err := c.CreateStream(t.Context(), "s", &client.CreateOptions{Settings: client.StreamSettings{StrictLeases: true}})
	require.NoError(t, err)
	lease, err := c.OpenStream(t.Context(), "s", 0)
	require.NoError(t, err)
	require.NoError(t, put(s, "a"))
	_, err = s.Flush(t.Context(), f.Client().Client)
	require.ErrorIs(t, err, client.ErrLease)
	require.NoError(t, c.ReleaseLease(t.Context(), "s", lease.Key))
	require.EqualValues(t, 1, flush(t, s, c).Sent)

	require.NoError(t, c.DropStream(t.Context(), "s"))
	require.NoError(t, put(s, "b"))
	require.EqualValues(t, 1, flush(t, s, c).Sent)
}

func TestWritersAndForwardersShareADirectory(t *testing.T) {
	c, dir := sim.New(t, sim.Options{Fogs: 1}).Client(), t.TempDir()
	var all sync.WaitGroup
	for w := range 3 {
		all.Go(func() {
			for i := range 8 {
				s, err := spool.Open(dir, nil)
				if assert.NoError(t, err) && assert.NoError(t, put(s, fmt.Sprint(w, i))) && i%4 == 3 {
					_, err := s.Flush(t.Context(), c.Client)
					assert.NoError(t, err)
				}
			}
		})
	}
	all.Wait()
	ids := stored(t, c, "s")
	require.Len(t, ids, 24)
	slices.SortStableFunc(ids, func(a, b string) int { return int(a[0]) - int(b[0]) })
	require.IsIncreasing(t, ids)
}

func TestWhatAKilledWriterLeavesIsClearedAway(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, nil)
	require.NoError(t, put(s, "a", "b"))
	half := filepath.Join(dir, "incoming", "half")
	require.NoError(t, os.WriteFile(half, []byte("ELF"), 0o600))
	require.NoError(t, os.Truncate(filepath.Join(dir, "state"), 0))
	require.NoError(t, put(s, "c"))
	require.EqualValues(t, 3, status(t, s).Pending)
	require.NoFileExists(t, half)
}

func TestALostAcknowledgementAndAKilledForwarderStoreEachBlockOnceInOrder(t *testing.T) {
	f := sim.New(t, sim.Options{Fogs: 1})
	c, dir := f.Client(), t.TempDir()
	_, err := c.CreateStream(t.Context(), "s", nil)
	require.NoError(t, err)
	var want []string
	for round := range 3 {
		s, sender := open(t, dir, nil), f.Fogs()[0].Client()
		for i := range 2 {
			// Replace would show a second delivery as a second version.
			want = append(want, fmt.Sprint(round, i))
			require.NoError(t, s.Put(spool.Entry{Stream: "s", ID: want[len(want)-1], Replace: true}, strings.NewReader("the payload")))
		}
		config := sender.Config
		config.Host.Network = deafNetwork{config.Host.Network}
		deaf, err := client.New(config)
		require.NoError(t, err)

		ctx, kill := context.WithCancel(t.Context())
		ended := make(chan error)
		go func() { ended <- s.Forward(ctx, deaf, nil) }()
		require.Eventually(t, func() bool {
			_, err := c.StatBlock(t.Context(), "s", want[2*round])
			return err == nil
		}, time.Minute, 5*time.Millisecond)
		kill()
		require.NoError(t, deaf.Close())
		require.ErrorIs(t, <-ended, context.Canceled)
		require.EqualValues(t, 2, status(t, s).Pending, "the first is stored, but the forwarder never heard so")
		require.EqualValues(t, 2, flush(t, open(t, dir, nil), sender).Sent)
	}
	require.Equal(t, want, stored(t, c, "s"))
}

// deafNetwork's connections hear nothing more once they have sent the payload.
type deafNetwork struct{ host.Network }

func (n deafNetwork) Dial(ctx context.Context, addr string) (net.Conn, error) {
	conn, err := n.Network.Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	return &deafConn{Conn: conn}, nil
}

type deafConn struct {
	net.Conn
	deaf atomic.Bool
}

func (c *deafConn) Write(p []byte) (int, error) {
	if strings.Contains(string(p), "the payload") {
		c.deaf.Store(true)
	}
	return c.Conn.Write(p)
}

func (c *deafConn) Read(p []byte) (int, error) {
	for {
		if n, err := c.Conn.Read(p); err != nil || !c.deaf.Load() {
			return n, err
		}
	}
}

func TestSpoolLinksNoStorageOrConsensus(t *testing.T) {
	deps, err := exec.Command("go", "list", "-deps", ".").Output()
	require.NoError(t, err)
	require.Contains(t, string(deps), "elfstore/client")
	require.NotRegexp(t, "badger|pebble|raft", string(deps))
}
