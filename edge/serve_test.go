package edge_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func descriptor() model.Descriptor {
	return model.Descriptor{Content: model.NewContentID(5), Catalog: 3, Stream: 4, StreamName: "plant", Block: "../b", Stamp: 5}
}

func (a attachment) write(t *testing.T, d model.Descriptor, data []byte) error {
	call, err := proto.WriteReplica.Open(t.Context(), a, &proto.WriteReplicaRequest{Store: a.Store, Descriptor: d, SizeBytes: int64(len(data))})
	require.NoError(t, err)
	defer call.Close()
	for part := range slices.Chunk(data, model.ChunkBytes) {
		if err := call.WriteChunk(model.NewChunk(part)); err != nil {
			return err
		}
	}
	sum := sha256.Sum256(data)
	if err := call.WriteSeal(model.Seal{SizeBytes: int64(len(data)), SHA256: sum[:]}); err != nil {
		return err
	}
	return call.Finish(nil)
}

func (a attachment) read(t *testing.T, id model.ContentID, offset, end int64) (held proto.Held, data []byte, err error) {
	call, err := proto.ReadReplica.Open(t.Context(), a, &proto.ReadReplicaRequest{Store: a.Store, Content: id, OffsetBytes: offset, EndBytes: end, Describe: true})
	require.NoError(t, err)
	defer call.Close()
	if err := call.Recv(&held); err != nil {
		return held, nil, err
	}
	for payload := call.Payload(); ; {
		c, err := payload.Next()
		if errors.Is(err, io.EOF) {
			return held, data, call.Finish(nil)
		} else if err != nil {
			return held, data, err
		}
		data = append(data, c.Data...)
	}
}

func (f *fakeFog) awaitUsage(ok func(*proto.Usage) bool) {
	f.t.Helper()
	require.Eventually(f.t, func() bool { return ok(f.usage.Load()) }, patience, poll)
}

func TestServesAReplicaFromWriteToDrop(t *testing.T) {
	t.Parallel()
	fog := newFog(t)
	cfg := configFor(fog)
	cfg.Reliability, cfg.CapacityBytes, cfg.Tags = 0.8, 1<<20, map[string]string{"room": "a"}
	receive(t, start(t, cfg).Ready())
	a, ctx := fog.next(), t.Context()
	require.Equal(t, model.Edge{Name: "pi-1", Store: a.Store, Boot: a.Boot, Epoch: 1, Reliability: 0.8, FreeBytes: 1 << 20, Tags: cfg.Tags}, a.Edge)

	d, data := descriptor(), bytes.Repeat([]byte("0123456789"), 30000)
	sum := sha256.Sum256(data)
	require.NoError(t, a.write(t, d, data))
	require.ErrorIs(t, a.write(t, descriptor(), make([]byte, 1<<20)), model.NoSpace)
	fog.awaitUsage(func(u *proto.Usage) bool {
		return u.Replicas == 1 && slices.Equal(u.Catalogs, []model.ID{3}) && slices.Equal(u.Unsettled, u.Catalogs)
	})

	held, got, err := a.read(t, d.Content, model.ChunkBytes+1, 2*model.ChunkBytes+1)
	require.NoError(t, err)
	require.Equal(t, data[model.ChunkBytes:3*model.ChunkBytes], got)
	require.Equal(t, model.Seal{SizeBytes: int64(len(data)), SHA256: sum[:]}, held.Seal)
	require.Equal(t, &d, held.Descriptor)

	find := &proto.FindReplicaRequest{Store: a.Store, Stream: d.StreamName, Block: d.Block}
	_, err = proto.FindReplica.Call(ctx, a, find)
	require.ErrorIs(t, err, model.NotFound)
	page, err := proto.ListReplicas.Call(ctx, a, &proto.ListReplicasRequest{Store: a.Store, Catalog: 3, Unsettled: true})
	require.NoError(t, err)
	require.Len(t, page.Replicas, 1)

	mark := model.Mark{Content: d.Content, Seq: 9, Version: 2}
	_, err = proto.SettleReplicas.Call(ctx, a, &proto.SettleRequest{Store: a.Store, Marks: []model.Mark{mark}})
	require.NoError(t, err)
	found, err := proto.FindReplica.Call(ctx, a, find)
	require.NoError(t, err)
	require.Equal(t, &mark, found.Mark)
	fog.awaitUsage(func(u *proto.Usage) bool { return len(u.Unsettled) == 0 })

	drop := &proto.SettleRequest{Store: a.Store + 1, Drops: []model.Drop{{Content: d.Content, Before: 6}}}
	_, err = proto.SettleReplicas.Call(ctx, a, drop)
	require.ErrorIs(t, err, model.Unavailable, "a drop for another store")
	check := &proto.CheckRequest{Store: a.Store, Contents: []model.ContentID{d.Content}}
	reply, err := proto.CheckReplicas.Call(ctx, a, check)
	require.NoError(t, err)
	require.Empty(t, reply.Bad)

	drop.Store = a.Store
	_, err = proto.SettleReplicas.Call(ctx, a, drop)
	require.NoError(t, err)
	reply, err = proto.CheckReplicas.Call(ctx, a, check)
	require.NoError(t, err)
	require.Equal(t, check.Contents, reply.Bad)
	fog.awaitUsage(func(u *proto.Usage) bool { return u.FreeBytes == 1<<20 && len(u.Catalogs) == 0 })
}

func overwrite(t *testing.T, pattern string, position int64) {
	paths, err := filepath.Glob(pattern)
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		require.NoError(t, err)
		_, err = f.WriteAt([]byte("rot"), position)
		require.NoError(t, errors.Join(err, f.Close()))
	}
}

func TestReportsDamage(t *testing.T) {
	t.Parallel()
	fog := newFog(t)
	cfg := configFor(fog)
	cfg.FS, cfg.Dir = nil, t.TempDir()
	start(t, cfg)
	a, d := fog.next(), descriptor()
	require.NoError(t, a.write(t, d, make([]byte, 5000)))
	overwrite(t, filepath.Join(cfg.Dir, "replicas/*/*.seg"), 1000)

	_, _, err := a.read(t, d.Content, 0, math.MaxInt64)
	require.ErrorIs(t, err, model.Corrupt)
	fog.awaitUsage(func(u *proto.Usage) bool { return u.Losses == 1 })
	reply, err := proto.ScrubReplicas.Call(t.Context(), a, &proto.ScrubReplicasRequest{Store: a.Store})
	require.NoError(t, err)
	require.Equal(t, &proto.ScrubReplicasReply{Checked: 1, Corrupt: 1, Damaged: []model.ContentID{d.Content}}, reply)
}

func TestRebuildsAnIndexThatRotsWhileRunning(t *testing.T) {
	t.Parallel()
	fog := newFog(t)
	cfg := configFor(fog)
	cfg.FS, cfg.Dir = nil, t.TempDir()
	e := start(t, cfg)
	d, data := descriptor(), []byte("reading")
	require.NoError(t, fog.next().write(t, d, data))
	require.NoError(t, e.Close())

	start(t, cfg)
	a := fog.next()
	overwrite(t, filepath.Join(cfg.Dir, "index/*.sst"), 40)
	_, err := proto.ScrubReplicas.Call(t.Context(), a, &proto.ScrubReplicasRequest{Store: a.Store})
	require.ErrorIs(t, err, model.Unavailable)

	_, got, err := fog.next().read(t, d.Content, 0, math.MaxInt64)
	require.NoError(t, err)
	require.Equal(t, data, got)
}

func (a attachment) ping(t *testing.T) error {
	_, err := proto.CheckReplicas.Call(t.Context(), a, &proto.CheckRequest{Store: a.Store})
	return err
}
