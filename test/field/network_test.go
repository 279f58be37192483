package field_test

import (
	"bytes"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

// stages fall within the magic, the hello, the welcome, the opening of the first
// stream and the first call.
var stages = []int64{0, 3, 30, 70, 95, 115, 160}

func TestAnEdgeReconnectsWhereverItsHandshakeGoesSilent(t *testing.T) {
	count := 2 * len(stages)
	f := start(t, sim.Options{Fogs: 1, EdgesPerFog: count}, client.StreamSettings{MinReplicas: count})
	var silences []<-chan struct{}
	for i, edge := range f.Edges() {
		require.NoError(t, edge.Stop())
		if i >= len(stages) {
			edge.SilenceNext(math.MaxInt64) // spare the first of its two connections
		}
		silences = append(silences, edge.SilenceNext(stages[i%len(stages)]))
		f.startAll(edge)
	}
	f.awaitAll(silences)
	f.eventually(func() error {
		_, err := f.tryPut(f.client, "on every edge", 1000)
		return err
	})
	f.requireIntact()
}

func TestAFogRejoinsWhereverItsHandshakesGoSilent(t *testing.T) {
	f := start(t, sim.Options{EdgesPerFog: 1}, defaults)
	f.fill(3, 1000)
	var silences []<-chan struct{}
	for i, at := range stages {
		silences = append(silences, f.Fogs()[i%3].SilenceNext(at))
	}
	f.eventually(func() error {
		for _, fog := range f.Fogs() {
			fog.Reset()
		}
		f.settle()
		return allClosed(silences)
	})
	f.fill(3, 1000)
	f.requireIntact()
}

func allClosed(all []<-chan struct{}) error {
	for i, ch := range all {
		select {
		case <-ch:
		default:
			return unless(false, "connection %d has not gone silent", i)
		}
	}
	return nil
}

func (f *field) awaitAll(all []<-chan struct{}) {
	f.t.Helper()
	f.eventually(func() error { return allClosed(all) })
}

func TestSpaceComesBackAfterDeletesDuringAPartition(t *testing.T) {
	f := start(t, sim.Options{}, defaults)
	blocks := f.fill(12, 100<<10)
	away := f.Fogs()[2]
	heal := f.CutUplinks(away)
	for _, block := range blocks {
		f.remove(block.ID)
	}
	require.Greater(t, f.payloadBytes(), int64(400<<10))
	f.awaitFogDown(f.client, away)
	heal()
	f.awaitPayloadBytesBelow(100 << 10)
	f.requireIntact()
}

func TestACutOffSiteServesItsOwnReplicasAndSaysWhatItCannotDo(t *testing.T) {
	f := start(t, sim.Options{}, defaults)
	away := f.Fogs()[2]
	local, hasty := away.Client(), f.impatient(away.Client())
	block, err := f.tryPut(local, "local", 100<<10)
	require.NoError(t, err)
	require.Equal(t, away.ID(), block.Replicas[0].Fog)
	f.linger(5) // its commit mark follows lazily

	heal := f.CutUplinks(away)
	f.awaitFogDown(local, f.Fogs()[0])
	got, err := f.get(local, "local", &client.GetOptions{AnyVersion: true})
	require.NoError(t, err)
	require.True(t, bytes.Equal(f.want["local"], got))
	_, err = f.get(hasty, "local", nil)
	require.ErrorIs(t, err, client.ErrUnavailable)
	_, err = f.tryPut(hasty, "refused", 100)
	require.ErrorIs(t, err, client.ErrUnavailable)
	err = nil
	for _, err = range local.FindBlock(f.ctx, client.Query{Labels: map[string][]string{"id": {"local"}}}) {
		if err != nil {
			break
		}
	}
	require.ErrorIs(t, err, client.ErrPartial)

	f.put("elsewhere", 100)
	heal()
	f.settle()
	_, err = f.tryPut(local, "refused", 100)
	require.NoError(t, err)
	f.requireIntact()
}
