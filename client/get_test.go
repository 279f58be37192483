package client_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func TestGetReadsRanges(t *testing.T) {
	data := randomBytes(60_000)
	c := connect(t, client.Config{}, &newScriptedFog(data).Mux)
	for o, want := range map[client.GetOptions][]byte{
		{}: data, {OffsetBytes: 7, LengthBytes: 9}: data[7:16], {OffsetBytes: 59_990, LengthBytes: 99}: data[59_990:], {OffsetBytes: 60_000}: {},
	} {
		r, err := c.GetBlock(t.Context(), "s", "b", &o)
		require.NoError(t, err)
		require.NoError(t, iotest.TestReader(r, want))
		require.EqualValues(t, len(data), r.Block().SizeBytes)
		require.NoError(t, r.Close())
	}
}

func TestGetResumesAtAnotherFog(t *testing.T) {
	for name, fault := range map[string]func(context.Context) error{
		"an error": func(context.Context) error { return errBusy },
		"a stall":  func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			data := randomBytes(1 << 20)
			first, second := newScriptedFog(data), newScriptedFog(data)
			first.getFault = func(ctx context.Context, _, sent int) error {
				if sent == 200_000 {
					return fault(ctx)
				}
				return nil
			}
			c := connect(t, client.Config{Timeout: 10 * time.Second}, &first.Mux, &second.Mux)
			r, err := c.GetBlock(t.Context(), "s", "b", &client.GetOptions{OffsetBytes: 5, LengthBytes: 900_000})
			require.NoError(t, err)
			defer r.Close()
			var got bytes.Buffer
			_, err = io.Copy(&got, r)
			require.NoError(t, err)
			require.True(t, bytes.Equal(data[5:900_005], got.Bytes()))
			if _, gets, _, _ := first.seen(); len(gets) > 0 { // or it lost the race to connect
				_, gets, _, _ = second.seen()
				require.Equal(t, []proto.GetRequest{{Stream: "s", ID: "b", OffsetBytes: 200_005, LengthBytes: 700_000, Pin: &proto.Pin{Seq: 1, Version: 1}}}, gets)
			}
		})
	}
}

func TestGetNeverMixesVersions(t *testing.T) {
	old, fresh := randomBytes(200_000), randomBytes(200_001)
	read := func(faultAt int, fault error) ([]byte, error) {
		fog := newScriptedFog(old)
		fog.getFault = func(_ context.Context, attempt, sent int) error {
			if attempt > 1 || sent != faultAt {
				return nil
			}
			fog.replace(fresh)
			return fault
		}
		r, err := connect(t, client.Config{}, &fog.Mux).GetBlock(t.Context(), "s", "b", nil)
		require.NoError(t, err)
		defer r.Close()
		return io.ReadAll(r)
	}
	got, err := read(100_000, errBusy)
	require.ErrorIs(t, err, client.ErrStaleVersion)
	require.True(t, bytes.Equal(old[:100_000], got))

	got, err = read(0, model.Errorf(model.Conflict, "replaced").Because(model.StaleVersion))
	require.NoError(t, err, "before the first byte, the new version will do")
	require.True(t, bytes.Equal(fresh, got))
}

func TestCloseEndsAWaitingRead(t *testing.T) {
	fog := newScriptedFog(randomBytes(200_000))
	fog.getFault = func(ctx context.Context, _, sent int) error {
		if sent > 0 {
			<-ctx.Done()
		}
		return ctx.Err()
	}
	r, err := connect(t, client.Config{Timeout: time.Hour}, &fog.Mux).GetBlock(t.Context(), "s", "b", nil)
	require.NoError(t, err)
	time.AfterFunc(20*time.Millisecond, func() { _ = r.Close() })
	_, err = io.ReadAll(r)
	require.Error(t, err)
}

func BenchmarkGet(b *testing.B) {
	for _, size := range []int{4 << 10, 10 << 20} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			c := connect(b, client.Config{}, &newScriptedFog(randomBytes(size)).Mux)
			b.SetBytes(int64(size))
			b.ReportAllocs()
			for b.Loop() {
				r, err := c.GetBlock(b.Context(), "s", "b", nil)
				if err == nil {
					_, err = io.Copy(io.Discard, r)
				}
				if err != nil || r.Close() != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
