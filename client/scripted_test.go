package client_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
	"github.com/elfstore/elfstore/internal/wire/wiretest"
)

var errBusy = model.Errorf(model.Unavailable, "the catalog has no leader")

// scriptedFog fails exactly where a test tells it to, which a real one cannot.
type scriptedFog struct {
	wire.Mux
	// putFault sees a put's number, from 1, and its bytes so far: -1 before the
	// fog is ready.
	putFault func(attempt, seenBytes int) error
	// getFault sees a get's number and the bytes that it has sent.
	getFault func(ctx context.Context, attempt, sentBytes int) error

	mu      sync.Mutex
	puts    []proto.PutRequest
	gets    []proto.GetRequest
	data    []byte
	version uint64
}

func newScriptedFog(data []byte) *scriptedFog {
	f := &scriptedFog{
		data:     data,
		putFault: func(int, int) error { return nil },
		getFault: func(context.Context, int, int) error { return nil },
	}
	proto.Put.HandleStream(&f.Mux, f.put)
	proto.Get.HandleStream(&f.Mux, f.get)
	return f
}

func (f *scriptedFog) put(_ context.Context, req *proto.PutRequest, call *wire.Call) (*model.Block, error) {
	f.mu.Lock()
	f.puts = append(f.puts, *req)
	attempt := len(f.puts)
	f.mu.Unlock()
	if err := f.putFault(attempt, -1); err != nil {
		return nil, err
	}
	if !req.Inline {
		if err := call.Send(&proto.Empty{}); err != nil {
			return nil, err
		}
	}
	var data []byte
	payload := call.Content(req.SizeBytes)
	for {
		chunk, err := payload.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if data = append(data, chunk.Data...); err == nil {
			err = f.putFault(attempt, len(data))
		}
		if err != nil {
			return nil, err
		}
	}
	sum := sha256.Sum256(data)
	if !bytes.Equal(sum[:], payload.Seal().SHA256) {
		return nil, model.Errorf(model.Invalid, "wrong SHA-256")
	}
	f.replace(data)
	return &model.Block{ID: req.ID, Seq: 1, Version: 1, SizeBytes: int64(len(data)), SHA256: sum[:]}, nil
}

func (f *scriptedFog) get(ctx context.Context, req *proto.GetRequest, call *wire.Call) (*proto.Empty, error) {
	f.mu.Lock()
	f.gets = append(f.gets, *req)
	attempt, data := len(f.gets), f.data[req.OffsetBytes:]
	block := model.Block{ID: req.ID, Seq: 1, Version: f.version + 1, SizeBytes: int64(len(f.data))}
	f.mu.Unlock()
	if req.LengthBytes >= 0 {
		data = data[:min(int64(len(data)), req.LengthBytes)]
	}
	err, sent := call.Send(&block), 0
	for chunk := range slices.Chunk(data, 50_000) {
		if err == nil {
			err = f.getFault(ctx, attempt, sent)
		}
		if err == nil {
			err = errors.Join(call.WriteChunk(model.NewChunk(chunk)), call.Flush())
		}
		if sent += len(chunk); err != nil {
			return nil, err
		}
	}
	return &proto.Empty{}, call.WriteSeal(model.Seal{SizeBytes: int64(sent)})
}

func (f *scriptedFog) replace(data []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.data = data
	f.version++
}

func (f *scriptedFog) seen() (puts []proto.PutRequest, gets []proto.GetRequest, data []byte, writes uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.puts), slices.Clone(f.gets), f.data, f.version
}

// connect serves each mux as a fog, and returns a client that knows them all.
func connect(t testing.TB, cfg client.Config, muxes ...*wire.Mux) *client.Client {
	t.Helper()
	for _, mux := range muxes {
		addr, _ := wiretest.Serve(t, mux)
		cfg.Fogs = append(cfg.Fogs, addr)
	}
	c, err := client.New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// muteListener accepts connections, and never speaks.
func muteListener(t *testing.T) net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func randomBytes(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n)}).Read(data)
	return data
}

// onlyReader hides everything but Read, as a pipe would.
type onlyReader struct{ io.Reader }
