package store

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	patience = 30 * time.Second
	poll     = 2 * time.Millisecond
	large    = packedBytes + model.ChunkBytes + 17
)

// source is a payload in memory.
type source struct {
	rest []byte
	seal model.Seal
	end  error
}

func payloadOf(data []byte) *source {
	sum := sha256.Sum256(data)
	return &source{rest: data, seal: model.Seal{SizeBytes: int64(len(data)), SHA256: sum[:]}, end: io.EOF}
}

func (p *source) Seal() model.Seal { return p.seal }

func (p *source) Next() (model.Chunk, error) {
	if len(p.rest) == 0 {
		return model.Chunk{}, p.end
	}
	c := model.NewChunk(p.rest[:min(len(p.rest), model.ChunkBytes)])
	p.rest = p.rest[len(c.Data):]
	return c, nil
}

func contentID(n int) (id model.ContentID) {
	binary.BigEndian.PutUint64(id[:], uint64(n)+1)
	return id
}

// bytesOf returns the bytes of content n.
func bytesOf(n, size int) []byte {
	data := make([]byte, size+8)
	rng := rand.NewPCG(uint64(n), 1)
	for i := 0; i < size; i += 8 {
		binary.LittleEndian.PutUint64(data[i:], rng.Uint64())
	}
	return data[:size]
}

func descriptorOf(n int) *model.Descriptor {
	return &model.Descriptor{
		Content: contentID(n), Catalog: model.ID(1 + n%2), Stream: 7, StreamName: "plant/boiler", Block: fmt.Sprint("block-", n),
		Settings: model.Settings{}.WithDefaults(), Labels: model.Labels{"sensor": "temperature"}, Stamp: 10,
	}
}

func markOf(n int) model.Mark {
	return model.Mark{Content: contentID(n), Seq: uint64(n) + 1, Version: 1, Span: model.Span{First: 5, Last: 6}}
}

// rig is a store that can be restarted.
type rig struct {
	*Store
	t    testing.TB
	opts Options
}

func start(t testing.TB, o Options) *rig {
	if o.FS == nil {
		o.FS, o.Dir = vfs.Default, t.TempDir()
	} else {
		o.Dir = "/edge"
		require.NoError(t, disk.MakeDir(o.FS, o.Dir))
	}
	if o.Clock == nil {
		o.Clock = host.Host{}.OrReal().Clock
	}
	o.Log = slog.New(slog.DiscardHandler)
	r := &rig{t: t, opts: o}
	r.open()
	t.Cleanup(r.shut)
	return r
}

func (r *rig) open() {
	var err error
	r.Store, err = Open(r.opts)
	require.NoError(r.t, err)
}

func (r *rig) shut() {
	if r.Store != nil {
		require.NoError(r.t, r.Close())
		r.Store = nil
	}
}

func (r *rig) restart() {
	r.shut()
	r.open()
}

func (r *rig) write(n, size int) error {
	return r.Write(context.Background(), descriptorOf(n), nil, int64(size), payloadOf(bytesOf(n, size)))
}

// put writes and marks content.
func (r *rig) put(n, size int) {
	r.t.Helper()
	require.NoError(r.t, r.write(n, size))
	require.NoError(r.t, r.Settle([]model.Mark{markOf(n)}, nil))
}

func (r *rig) remove(ns ...int) error {
	var drops []model.Drop
	for _, n := range ns {
		drops = append(drops, model.Drop{Content: contentID(n), Before: math.MaxInt64})
	}
	return r.Settle(nil, drops)
}

func (r *rig) read(n int, offset, end int64) ([]byte, error) {
	reader, err := r.Read(contentID(n), offset, end)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	data := []byte{}
	for {
		c, err := reader.Next()
		if errors.Is(err, io.EOF) {
			require.EqualValues(r.t, len(data), reader.Seal().SizeBytes)
			return data, nil
		} else if err != nil {
			return data, err
		}
		require.Equal(r.t, model.Checksum(c.Data), c.CRC)
		data = append(data, c.Data...)
	}
}

func (r *rig) holds(n, size int) {
	r.t.Helper()
	data, err := r.read(n, 0, math.MaxInt64)
	require.NoError(r.t, err, "content %d", n)
	require.True(r.t, bytes.Equal(bytesOf(n, size), data), "content %d has the wrong bytes", n)
}

func (r *rig) lacks(n int) {
	r.t.Helper()
	_, err := r.read(n, 0, math.MaxInt64)
	require.ErrorIs(r.t, err, model.NotFound, "content %d", n)
}

func (r *rig) list(q Query) (all []Replica) {
	for more := true; more; {
		var page []Replica
		var err error
		page, more, err = r.List(q)
		require.NoError(r.t, err)
		if all = append(all, page...); more {
			q.After = page[len(page)-1].Content
		}
	}
	return all
}

// locate returns the file that holds content n, and its header.
func (r *rig) locate(n int) (string, record.Header) {
	h := r.row(contentID(n)).Header
	return r.files.path(h.File), h
}

// edit rewrites a file in place.
func (r *rig) edit(path string, change func([]byte) []byte) {
	data, err := disk.ReadFile(r.opts.FS, path)
	require.NoError(r.t, err)
	require.NoError(r.t, disk.WriteFile(r.opts.FS, path, change(data)))
}

func (r *rig) flip(path string, position int64) {
	f, err := r.opts.FS.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	require.NoError(r.t, err)
	defer f.Close()
	var b [1]byte
	_, err = f.ReadAt(b[:], position)
	require.NoError(r.t, err)
	_, err = f.WriteAt([]byte{b[0] ^ 0x10}, position)
	require.NoError(r.t, err)
}

// sizeUnder adds up the files under a path.
func sizeUnder(fsys disk.FS, path string) (total int64) {
	info, err := fsys.Stat(path)
	if err != nil {
		return 0
	} else if !info.IsDir() {
		return info.Size()
	}
	names, _ := fsys.List(path)
	for _, name := range names {
		total += sizeUnder(fsys, fsys.PathJoin(path, name))
	}
	return total
}

func (r *rig) diskBytes() int64 { return sizeUnder(r.opts.FS, r.files.root) }

func sequence(from, to int) (ns []int) {
	for n := from; n < to; n++ {
		ns = append(ns, n)
	}
	return ns
}
