// Package field_test replays, on a simulated federation, the failures that have
// broken similar stores in the field.
package field_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

func TestMain(m *testing.M) {
	// These tests mostly wait for heartbeats, so more can run than there are cores.
	_ = flag.Set("test.parallel", "4")
	goleak.VerifyTestMain(m)
}

const (
	stream   = "air"
	patience = 40 * time.Second
	// soon is a repair delay for tests in which an edge is to be lost.
	soon = time.Second
)

// field is a federation with one stream, owned by the first fog, and a record of
// what that stream should hold.
type field struct {
	*sim.Federation
	t      *testing.T
	ctx    context.Context
	client *sim.Client
	want   map[string][]byte
	writes int
}

// start runs the test in parallel with others. ELF_TEST_LOG=1 shows the nodes' logs.
func start(t *testing.T, opts sim.Options, settings client.StreamSettings) *field {
	t.Parallel()
	return startAlone(t, opts, settings)
}

func startAlone(t *testing.T, opts sim.Options, settings client.StreamSettings) *field {
	if os.Getenv("ELF_TEST_LOG") != "" {
		opts.Log = slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelDebug}))
	}
	f := &field{Federation: sim.New(t, opts), t: t, ctx: t.Context(), want: map[string][]byte{}}
	f.client = f.Client()
	_, err := f.client.CreateStream(f.ctx, stream, &client.CreateOptions{Settings: settings})
	require.NoError(t, err)
	return f
}

// defaults ask for two copies on edges of 0.9.
var defaults client.StreamSettings

func bytesOf(name string, sizeBytes int) []byte {
	data := make([]byte, sizeBytes)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(name))).Read(data)
	return data
}

func (f *field) tryPut(c *sim.Client, id string, sizeBytes int) (client.Block, error) {
	f.writes++
	data := bytesOf(fmt.Sprint(id, f.writes), sizeBytes)
	block, err := c.PutBlock(f.ctx, stream, id, bytes.NewReader(data), &client.PutOptions{Replace: true, Labels: map[string]string{"id": id}})
	if err == nil {
		f.want[id] = data
	}
	return block, err
}

// put adds or replaces a block.
func (f *field) put(id string, sizeBytes int) client.Block {
	f.t.Helper()
	block, err := f.tryPut(f.client, id, sizeBytes)
	require.NoError(f.t, err)
	return block
}

// fill adds blocks through each running fog in turn.
func (f *field) fill(count, sizeBytes int) (blocks []client.Block) {
	f.t.Helper()
	var clients []*sim.Client
	for _, fog := range f.Fogs() {
		if fog.Running() {
			clients = append(clients, fog.Client())
		}
	}
	for i := range count {
		block, err := f.tryPut(clients[i%len(clients)], fmt.Sprint("b", f.writes), sizeBytes)
		require.NoError(f.t, err)
		blocks = append(blocks, block)
	}
	return blocks
}

func (f *field) remove(id string) {
	f.t.Helper()
	require.NoError(f.t, f.client.DeleteBlock(f.ctx, stream, id, nil))
	delete(f.want, id)
}

func (f *field) get(c *sim.Client, id string, o *client.GetOptions) ([]byte, error) {
	r, err := c.GetBlock(f.ctx, stream, id, o)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return io.ReadAll(r)
}

func (f *field) stat(id string) client.Block {
	f.t.Helper()
	block, err := f.client.StatBlock(f.ctx, stream, id)
	require.NoError(f.t, err)
	return block
}

func (f *field) list() (blocks []client.Block) {
	f.t.Helper()
	for block, err := range f.client.ListBlocks(f.ctx, stream) {
		require.NoError(f.t, err)
		blocks = append(blocks, block)
	}
	return blocks
}

// requireReadable reads every block that should be there.
func (f *field) requireReadable(c *sim.Client) {
	f.t.Helper()
	for id, want := range f.want {
		got, err := f.get(c, id, nil)
		require.NoError(f.t, err, id)
		require.True(f.t, bytes.Equal(want, got), "%s has other bytes", id)
	}
}

// requireIntact waits for the federation to settle. The stream must then hold
// exactly what it should, each block at its target and on its edges' disks.
func (f *field) requireIntact() {
	f.t.Helper()
	f.settle()
	f.requireReadable(f.client)
	require.Len(f.t, f.list(), len(f.want))
	for id, data := range f.want {
		f.eventually(func() error {
			block := f.stat(id)
			if block.UnderProtected || len(block.Replicas) == 0 {
				return fmt.Errorf("%s is under-protected, on %v", id, block.Replicas)
			}
			for _, r := range block.Replicas {
				if n := f.Node(r.Edge); !n.Running() || (n.Disk() != nil && !holds(n, data)) {
					return fmt.Errorf("%s is listed on %s, which does not have it", id, r.Edge)
				}
			}
			return nil
		})
	}
}

func holds(edge *sim.Node, data []byte) bool {
	_, _, found := edge.Disk().Find(data[:32])
	return found
}

func isOn(block client.Block, edge *sim.Node) bool {
	return slices.ContainsFunc(block.Replicas, func(r client.Replica) bool { return r.Edge == edge.ID() })
}

// payloadFiles are an edge's, oldest first.
func payloadFiles(edge *sim.Node) (paths []string, sizeBytes int64) {
	for _, file := range edge.Disk().Files() {
		if strings.Contains(file.Path, "/replicas/") {
			paths, sizeBytes = append(paths, file.Path), sizeBytes+file.SizeBytes
		}
	}
	return paths, sizeBytes
}

func (f *field) payloadBytes() (total int64) {
	for _, edge := range f.Edges() {
		_, sizeBytes := payloadFiles(edge)
		total += sizeBytes
	}
	return total
}

func (f *field) awaitPayloadBytesBelow(limit int64) {
	f.t.Helper()
	f.eventually(func() error {
		return unless(f.payloadBytes() < limit, "the edges hold %d bytes; want under %d", f.payloadBytes(), limit)
	})
}

func (f *field) settle() {
	f.t.Helper()
	ctx, cancel := context.WithTimeout(f.ctx, patience)
	defer cancel()
	require.NoError(f.t, f.Settle(ctx))
}

func (f *field) startAll(nodes ...*sim.Node) {
	f.t.Helper()
	for _, n := range nodes {
		require.NoError(f.t, n.Start())
	}
}

func (f *field) eventually(try func() error) {
	f.t.Helper()
	deadline := time.Now().Add(patience)
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			require.NoError(f.t, err)
		}
		time.Sleep(f.Heartbeat() / 4)
	}
}

func unless(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}

// awaitEdge waits until a client's fog lists the edge as described.
func (f *field) awaitEdge(c *sim.Client, edge *sim.Node, is func(client.EdgeStatus) bool) {
	f.t.Helper()
	f.eventually(func() error {
		s, err := c.Status(f.ctx)
		if err != nil {
			return err
		}
		found := slices.ContainsFunc(s.Edges, func(e client.EdgeStatus) bool { return e.ID == edge.ID() && is(e) })
		return unless(found, "%s is not as awaited in %+v", edge.ID(), s.Edges)
	})
}

func (f *field) awaitFogDown(c *sim.Client, fog *sim.Node) {
	f.t.Helper()
	f.eventually(func() error {
		s, err := c.Status(f.ctx)
		found := slices.ContainsFunc(s.Fogs, func(s client.FogStatus) bool { return s.ID == fog.ID() && s.State == "down" })
		return unless(found, "%s is not down in %+v, %v", fog.ID(), s.Fogs, err)
	})
}

func isUp(e client.EdgeStatus) bool   { return e.State == "up" }
func isDown(e client.EdgeStatus) bool { return e.State != "up" }

// linger gives something that must not happen the time to.
func (f *field) linger(beats time.Duration) { time.Sleep(beats * f.Heartbeat()) }

// impatient returns a client like c that gives up after a second.
func (f *field) impatient(c *sim.Client) *sim.Client {
	cfg := c.Config
	cfg.Timeout = time.Second
	inner, err := client.New(cfg)
	require.NoError(f.t, err)
	f.t.Cleanup(func() { _ = inner.Close() })
	return &sim.Client{Client: inner, Config: cfg}
}
