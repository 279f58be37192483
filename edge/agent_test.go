package edge_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
)

func TestRefusesABadConfig(t *testing.T) {
	t.Parallel()
	fog := newFog(t)
	for name, spoil := range map[string]func(*edge.Config){
		"no id":             func(c *edge.Config) { c.ID = "" },
		"no directory":      func(c *edge.Config) { c.Dir = "" },
		"no fog":            func(c *edge.Config) { c.Fogs = nil },
		"no port":           func(c *edge.Config) { c.Fogs = []string{"127.0.0.1"} },
		"reliability 1":     func(c *edge.Config) { c.Reliability = 1 },
		"reliability NaN":   func(c *edge.Config) { c.Reliability = math.NaN() },
		"negative capacity": func(c *edge.Config) { c.CapacityBytes = -1 },
		"bad tag":           func(c *edge.Config) { c.Tags = map[string]string{"a=b": "c"} },
	} {
		cfg := configFor(fog)
		spoil(&cfg)
		_, err := edge.Start(cfg)
		require.ErrorIs(t, err, model.Invalid, name)
	}
	cfg := configFor(fog)
	start(t, cfg)
	_, err := edge.Start(cfg)
	require.ErrorIs(t, err, model.Conflict, "the directory is in use")
}

func TestKeepsItsIdentityAndRaisesItsEpoch(t *testing.T) {
	t.Parallel()
	fog := newFog(t)
	cfg := configFor(fog)
	e := start(t, cfg)
	last := fog.next()
	for _, harm := range []func() error{
		func() error { return nil },
		func() error { return disk.WriteFile(cfg.FS, "/edge/identity", []byte("damaged")) },
		func() error { return cfg.FS.Remove("/edge/identity") },
		func() error {
			return cfg.FS.Remove(fmt.Sprintf("/edge/id-%s-%s-%d", last.Store, model.ID(1), last.Epoch))
		},
	} {
		require.NoError(t, e.Close())
		require.NoError(t, e.Err())
		require.NoError(t, harm())
		e = start(t, cfg)
		a := fog.next()
		require.Equal(t, last.Store, a.Store)
		require.Equal(t, last.Epoch+1, a.Epoch)
		require.NotEqual(t, last.Boot, a.Boot)
		require.EqualValues(t, 1, a.Hello().Federation)
		last = a
	}
}

func TestEndsOnAFinalRefusal(t *testing.T) {
	t.Parallel()
	for _, reason := range []model.Reason{model.Clone, model.Removed} {
		fog := newFog(t)
		fog.refusal.Store(model.Errorf(model.Denied, "no").Because(reason))
		e := start(t, configFor(fog))
		receive(t, e.Done())
		require.ErrorIs(t, e.Err(), reason)
	}
}

func TestWaitsAtAStrangerUntilAdopted(t *testing.T) {
	t.Parallel()
	fog, log := newFog(t), new(journal)
	cfg := configFor(fog)
	cfg.Log = log.logger()
	e := start(t, cfg)
	a := fog.next()
	fog.federation.Store(2)
	hellos := fog.hellos.Load()
	a.Close()
	require.Eventually(t, func() bool { return fog.hellos.Load() > hellos+4 }, patience, poll)
	require.Equal(t, 1, log.count("another federation"))

	fog.adopts.Store(true)
	fog.next()
	require.NoError(t, e.Close())
	start(t, cfg)
	require.EqualValues(t, 2, fog.next().Hello().Federation)
}

func TestReconnectsWhenTheLinkGoesSilentAtAnyStage(t *testing.T) {
	t.Parallel()
	for writes := range int64(3) {
		t.Run(fmt.Sprint("after ", writes, " writes"), func(t *testing.T) {
			t.Parallel()
			fog := newFog(t)
			start(t, configFor(fog))
			a := fog.next()
			fog.silentAfter.Store(writes)
			a.Close()
			// It may attach first and fall silent afterwards.
			require.Eventually(t, func() bool {
				select {
				case a = <-fog.attachments:
				default:
				}
				return a.ping(t) == nil && fog.silentlyDropped.Load() > 0
			}, patience, poll)
		})
	}
}

func TestMovesToAFallbackAndReturns(t *testing.T) {
	t.Parallel()
	own, buddy := newFog(t), newFog(t)
	buddy.fallbacks.Store(&[]string{own.addr})
	cfg := configFor(own)
	e := start(t, cfg)
	own.next()
	own.fallbacks.Store(&[]string{buddy.addr})
	own.awaitBeats(2)

	own.down.Store(true)
	buddy.next()
	require.NoError(t, e.Close())
	start(t, cfg)
	away := buddy.next()

	own.down.Store(false)
	receive(t, away.Done())
	require.Eventually(t, func() bool { return receive(t, own.attachments).ping(t) == nil }, patience, poll)
}
