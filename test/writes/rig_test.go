// Package writes tests range writes and the local-write protocol on a federation.
package writes

import (
	"bytes"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

const stream = "s"

// rig is a federation with a stream, and a client at each site.
type rig struct {
	*sim.Federation
	t     *testing.T
	sites []*sim.Client
}

func newRig(t *testing.T, options sim.Options, replicas int) *rig {
	t.Helper()
	r := &rig{Federation: sim.New(t, options), t: t}
	for _, fog := range r.Fogs() {
		r.sites = append(r.sites, fog.Client())
	}
	_, err := r.sites[0].CreateStream(t.Context(), stream, &client.CreateOptions{Settings: client.StreamSettings{MinReplicas: replicas}})
	require.NoError(t, err)
	return r
}

func noise(seed uint64, sizeBytes int) []byte {
	data := make([]byte, sizeBytes)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(data)
	return data
}

func (r *rig) put(site int, id string, data []byte) client.Block {
	r.t.Helper()
	b, err := r.sites[site].PutBlock(r.t.Context(), stream, id, bytes.NewReader(data), nil)
	require.NoError(r.t, err)
	return b
}

func (r *rig) stat(site int, id string) client.Block {
	r.t.Helper()
	b, err := r.sites[site].StatBlock(r.t.Context(), stream, id)
	require.NoError(r.t, err)
	return b
}

func (r *rig) holds(site int, id string, want []byte) {
	r.t.Helper()
	reader, err := r.sites[site].GetBlock(r.t.Context(), stream, id, nil)
	require.NoError(r.t, err)
	defer reader.Close()
	got, err := io.ReadAll(reader)
	require.NoError(r.t, err)
	require.Len(r.t, got, len(want))
	require.True(r.t, bytes.Equal(want, got), "block %s has other bytes than were written", id)
}

func resized(data []byte, sizeBytes int) []byte {
	return append(data[:min(len(data), sizeBytes)], make([]byte, max(sizeBytes-len(data), 0))...)
}

func written(data []byte, at int, p []byte) []byte {
	if len(p) > 0 {
		data = resized(data, max(len(data), at+len(p)))
		copy(data[at:], p)
	}
	return data
}
