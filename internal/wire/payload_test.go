package wire

import (
	"context"
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func TestPayloadsOfEverySizeComeBackWhole(t *testing.T) {
	s := newRig().start(t)
	for _, size := range []int{0, 1, smallBytes + 1, model.ChunkBytes - 1, model.ChunkBytes, narrowBytes, narrowBytes + 1, 4 * narrowBytes, 4*narrowBytes + 1, 1<<20 + 7} {
		call, err := download.Open(t.Context(), s, &note{Size: int64(size)})
		require.NoError(t, err)
		p := call.Payload()
		data, err := drain(p)
		require.NoError(t, err)
		require.Equal(t, string(randomBytes(size)), string(data))
		require.EqualValues(t, size, p.Seal().SizeBytes)
		require.NoError(t, call.Finish(nil))
	}
}

func TestAFlawedUploadIsRefused(t *testing.T) {
	s := newRig().start(t)
	ten := model.NewChunk(make([]byte, 10))
	for name, c := range map[string]struct {
		announced, sealed int64
		chunks            []model.Chunk
		want              string
	}{
		"shorter than announced": {20, 10, []model.Chunk{ten}, "cut short at 10 of 20"},
		"shorter than its seal":  {-1, 30, []model.Chunk{ten}, "cut short at 10 of 30"},
		"longer than announced":  {5, 10, []model.Chunk{ten}, "longer than the 5 bytes"},
		"a short chunk within":   {20, 20, []model.Chunk{ten, ten}, "short chunk"},
		"a wrong checksum":       {10, 10, []model.Chunk{{Data: ten.Data, CRC: ten.CRC + 1}}, "damaged in transit"},
		"an oversized chunk":     {-1, 0, []model.Chunk{model.NewChunk(make([]byte, model.ChunkBytes+1))}, "outside 1 to"},
	} {
		t.Run(name, func(t *testing.T) {
			call, err := upload.Open(t.Context(), s, &note{Size: c.announced})
			require.NoError(t, err)
			for _, chunk := range c.chunks {
				require.NoError(t, call.WriteChunk(chunk))
			}
			require.NoError(t, call.WriteSeal(model.Seal{SizeBytes: c.sealed}))
			require.ErrorContains(t, call.Finish(nil), c.want)
			requireEcho(t, s, name)
		})
	}
}

func TestAnUploadThatStopsIsNeverTakenForWhole(t *testing.T) {
	for name, stop := range map[string]func(*rig, *Call){
		"the call is closed":      func(_ *rig, c *Call) { c.Close() },
		"the connection is reset": func(r *rig, _ *Call) { r.client.Reset() },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig()
			began, ended := make(chan struct{}), make(chan error, 1)
			custom.HandleStream(r.mux, func(_ context.Context, n *note, c *Call) (*note, error) {
				close(began)
				_, err := drain(c.Content(-1))
				ended <- err
				return n, err
			})
			call, err := custom.Open(t.Context(), r.start(t), &note{})
			require.NoError(t, err)
			defer call.Close()
			require.NoError(t, sendChunks(call, make([]byte, 4*narrowBytes)))
			await(t, began)
			stop(r, call)
			err = await(t, ended)
			require.ErrorIs(t, err, model.Unreachable)
			require.NotErrorIs(t, err, io.EOF)
		})
	}
}

func TestADownloadWithoutASealFails(t *testing.T) {
	r := newRig()
	custom.HandleStream(r.mux, func(_ context.Context, n *note, c *Call) (*note, error) {
		return n, sendChunks(c, []byte("half"))
	})
	call, err := custom.Open(t.Context(), r.start(t), &note{})
	require.NoError(t, err)
	defer call.Close()
	_, err = drain(call.Payload())
	require.ErrorContains(t, err, "before the payload ended")
}
