package writes

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/sim"
)

func TestACutOffSiteServesAnOlderVersionUnderItsOwnNumber(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.Options{}, 3)
	r.put(0, "b", []byte("aaaa"))
	_, err := r.sites[0].WriteAt(t.Context(), stream, "b", 0, strings.NewReader("b"), nil)
	require.NoError(t, err)
	var reader *client.BlockReader
	require.Eventually(t, func() bool { // once its edge has heard of the first commit
		defer r.CutUplinks(r.Fogs()[2])()
		ctx, cancel := context.WithTimeout(t.Context(), patience/12)
		t.Cleanup(cancel)
		reader, err = r.sites[2].GetBlock(ctx, stream, "b", &client.GetOptions{AnyVersion: true})
		return err == nil
	}, patience, 10*poll)
	defer reader.Close()
	got, err := io.ReadAll(reader)
	require.NoError(t, err)
	assert.Equal(t, "aaaa", string(got))
	assert.EqualValues(t, 1, reader.Block().Version)
	assert.Equal(t, hex.EncodeToString(new(sha256.Sum256(got))[:]), reader.Block().SHA256)
}

func TestAJobSeesProvisionalWrites(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.Options{}, 2)
	r.put(0, "b", []byte("value\n10\n20\n30\n"))
	f := r.open(1, "b", nil)
	r.write(f, 9, "5")
	result, err := r.sites[2].RunJob(t.Context(), client.Job{Function: client.JobAggregate, Column: "value", Blocks: client.Query{Stream: stream}})
	require.NoError(t, err)
	assert.EqualValues(t, 90, result.Groups[0].Sum)
	require.NoError(t, f.Close(t.Context()))
}

func TestRecoveryFromTheEdgesSaysWhatItCouldNotJoin(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.Options{Fogs: 1}, 2)
	r.put(0, "b", []byte("aaaa"))
	_, err := r.sites[0].WriteAt(t.Context(), stream, "b", 2, strings.NewReader("b"), nil)
	require.NoError(t, err)
	fog := r.Fogs()[0]
	fog.Kill()
	require.NoError(t, fog.Wipe())
	require.NoError(t, fog.Start())
	<-fog.Ready()
	r.sites[0] = fog.Client()
	require.Eventually(t, func() bool {
		recovered, _ := r.sites[0].Recover(t.Context(), nil) // it may come before the edges have returned
		return strings.Contains(fmt.Sprint(recovered), "back at their last whole version")
	}, patience, poll)
	r.holds(0, "b", []byte("aaaa"))
	assert.EqualValues(t, 1, r.stat(0, "b").Version)
	var regions []string
	for b, err := range r.sites[0].FindBlock(t.Context(), client.Query{Stream: stream, Labels: map[string][]string{"region.offset": {"2"}}}) {
		require.NoError(t, err)
		regions = append(regions, b.ID)
	}
	require.Len(t, regions, 1)
	r.holds(0, regions[0], []byte("b"))
}

func TestARestoreUndoesProvisionalWrites(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.Options{Heartbeat: 300 * time.Millisecond}, 2)
	r.put(0, "b", []byte("aaaa"))
	_, err := r.sites[0].CreateCheckpoint(t.Context(), stream, "before", nil)
	require.NoError(t, err)
	r.write(r.open(0, "b", nil), 0, "b")
	_, err = r.sites[1].RestoreCheckpoint(t.Context(), stream, "before", nil)
	require.NoError(t, err)
	f := r.open(0, "b", nil)
	r.write(f, 1, "c")
	require.NoError(t, f.Close(t.Context()))
	r.holds(2, "b", []byte("acaa"))
}

func TestProvisionalWritesFollowAChangeOfPolicy(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.Options{Heartbeat: 300 * time.Millisecond, Edge: func(c *edge.Config) { c.Tags = map[string]string{"site": c.ID[5:6]} }}, 2)
	r.put(0, "b", []byte("aaaa"))
	f := r.open(0, "b", nil)
	r.write(f, 0, "bbbb")
	_, err := r.sites[0].UpdateStreamMeta(t.Context(), stream, client.StreamUpdate{Policy: &client.PolicyChange{Set: client.Policy{Require: []string{"site=2", "site=3"}}}})
	require.NoError(t, err)
	require.NoError(t, f.Close(t.Context()))
	r.holds(2, "b", []byte("bbbb"))
}

func TestAConditionalDeleteComesAfterProvisionalWrites(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.Options{}, 2)
	r.put(0, "b", []byte("aaaa"))
	r.write(r.open(0, "b", nil), 0, "b")
	require.ErrorIs(t, r.sites[1].DeleteBlock(t.Context(), stream, "b", &client.DeleteOptions{IfVersion: 1}), client.ErrStaleVersion)
}

// BenchmarkSequential writes 64 MiB as one put, and through a file in 128 KiB calls.
func BenchmarkSequential(b *testing.B) {
	c, data, ctx := sim.New(b, sim.Options{TCP: true, Dir: b.TempDir()}).Client(), noise(0, 64<<20), b.Context()
	_, err := c.CreateStream(ctx, stream, nil)
	require.NoError(b, err)
	for _, throughFile := range []bool{false, true} {
		b.Run(fmt.Sprint("file=", throughFile), func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				first := data
				if throughFile {
					first = nil
				}
				_, err := c.PutBlock(ctx, stream, "b", bytes.NewReader(first), &client.PutOptions{Replace: true})
				require.NoError(b, err)
				if !throughFile {
					continue
				}
				f, err := c.OpenFile(ctx, stream, "b", &client.FileOptions{BufferBytes: 4 << 20})
				for at := 0; at < len(data) && err == nil; at += 128 << 10 {
					_, err = f.WriteAt(ctx, data[at:][:128<<10], int64(at))
				}
				require.NoError(b, err)
				require.NoError(b, f.Close(ctx))
			}
		})
	}
}
