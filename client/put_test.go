package client_test

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func TestPutSendsEverySizeFromEveryReader(t *testing.T) {
	fog := newScriptedFog(nil)
	c := connect(t, client.Config{}, &fog.Mux)
	const chunk, inline = model.ChunkBytes, proto.InlineBytes
	for _, size := range []int{0, 1, chunk, chunk + 1, inline, inline + 1, inline + chunk, inline + chunk + 1, 2 * (inline + chunk), 2<<20 + 7} {
		data := randomBytes(size)
		midway := bytes.NewReader(append([]byte("skip"), data...))
		_, _ = midway.Seek(4, io.SeekStart)
		for name, r := range map[string]io.Reader{
			"seeker": midway, "buffer": bytes.NewBuffer(data), "pipe": iotest.DataErrReader(iotest.HalfReader(bytes.NewReader(data))),
		} {
			block, err := c.PutBlock(t.Context(), "s", "b", r, nil)
			require.NoError(t, err, "%s of %d", name, size)
			puts, _, stored, _ := fog.seen()
			last := puts[len(puts)-1]
			require.True(t, bytes.Equal(data, stored), "%s of %d", name, size)
			require.EqualValues(t, size, block.SizeBytes)
			require.Equal(t, size <= inline, last.Inline)
			if name != "pipe" {
				require.EqualValues(t, size, last.SizeBytes, "the size is announced")
			}
		}
	}
}

func TestPutIsSentAgainOnlyWhenItCanBe(t *testing.T) {
	large := randomBytes(4 << 20)
	for name, tc := range map[string]struct {
		want    []byte
		seeks   bool
		faultAt int
		resent  bool
	}{
		"small":          {large[:200_000], false, 100_000, true},
		"seekable":       {large, true, 1 << 20, true},
		"not yet begun":  {large, false, -1, true},
		"partly drained": {large, false, 1 << 20, false},
	} {
		t.Run(name, func(t *testing.T) {
			fog := newScriptedFog(nil)
			fog.putFault = func(attempt, seen int) error {
				if attempt < 3 && seen >= tc.faultAt {
					return errBusy
				}
				return nil
			}
			var r io.Reader = bytes.NewReader(tc.want)
			if !tc.seeks {
				r = onlyReader{r}
			}
			_, err := connect(t, client.Config{}, &fog.Mux).PutBlock(t.Context(), "s", "", r, nil)
			puts, _, stored, writes := fog.seen()
			if !tc.resent {
				require.ErrorIs(t, err, client.ErrUnavailable)
				require.Len(t, puts, 1)
				require.Zero(t, writes)
				return
			}
			require.NoError(t, err)
			require.True(t, bytes.Equal(tc.want, stored))
			require.Len(t, puts, 3)
			require.Equal(t, puts[0], puts[2], "a retry has the same operation and block ids")
			require.NotEmpty(t, puts[0].ID)
		})
	}
}

func TestFaultyReaderStoresNothing(t *testing.T) {
	fog := newScriptedFog(nil)
	c := connect(t, client.Config{}, &fog.Mux)
	for _, size := range []int{10, proto.InlineBytes + model.ChunkBytes, 1 << 20} {
		data := randomBytes(size)
		_, err := c.PutBlock(t.Context(), "s", "b", io.MultiReader(bytes.NewReader(data), iotest.ErrReader(io.ErrUnexpectedEOF)), nil)
		require.ErrorIs(t, err, io.ErrUnexpectedEOF)
		for _, declared := range []int{size - 1, size + 1} {
			_, err = c.PutBlock(t.Context(), "s", "b", bytes.NewReader(data), &client.PutOptions{SizeBytes: int64(declared)})
			require.ErrorIs(t, err, client.ErrInvalid, "%d declared as %d", size, declared)
		}
	}
	_, _, _, writes := fog.seen()
	require.Zero(t, writes)
}

func TestCallersOpIDNamesOneChange(t *testing.T) {
	fog := newScriptedFog(nil)
	c := connect(t, client.Config{}, &fog.Mux)
	for _, put := range [][2]string{{"", "k"}, {"", "k"}, {"other", "k"}, {"", ""}, {"", ""}} {
		_, err := c.PutBlock(t.Context(), "s", put[0], strings.NewReader("x"), &client.PutOptions{OpID: put[1]})
		require.NoError(t, err)
	}
	puts, _, _, _ := fog.seen()
	require.Equal(t, puts[0], puts[1])
	require.NotEqual(t, puts[0].Op, puts[2].Op)
	require.NotEqual(t, puts[3].ID, puts[4].ID)
}

type slowReader struct{ pause time.Duration }

func (r slowReader) Read([]byte) (int, error) {
	time.Sleep(r.pause)
	return 0, io.EOF
}

func TestCallersOwnPaceIsNotATimeout(t *testing.T) {
	t.Parallel()
	const timeout = 2 * time.Second
	fog, data := newScriptedFog(nil), randomBytes(1<<20)
	c := connect(t, client.Config{Timeout: timeout}, &fog.Mux)
	_, err := c.PutBlock(t.Context(), "s", "b", io.MultiReader(bytes.NewReader(data), slowReader{timeout + 100*time.Millisecond}), nil)
	require.NoError(t, err)

	r, err := c.GetBlock(t.Context(), "s", "b", nil)
	require.NoError(t, err)
	defer r.Close()
	got, err := io.ReadAll(io.MultiReader(slowReader{timeout + 100*time.Millisecond}, r))
	require.NoError(t, err)
	require.True(t, bytes.Equal(data, got))
}

func BenchmarkPut4KiB(b *testing.B) {
	fog, data := newScriptedFog(nil), randomBytes(4096)
	c := connect(b, client.Config{}, &fog.Mux)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := c.PutBlock(b.Context(), "s", "b", bytes.NewReader(data), nil); err != nil {
			b.Fatal(err)
		}
	}
}
