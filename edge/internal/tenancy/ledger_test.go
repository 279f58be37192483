package tenancy

import (
	"io"
	"log/slog"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/edge/internal/store"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const blockBytes = 10_000

type oneChunk struct{ sent bool }

func (p *oneChunk) Seal() model.Seal { return model.Seal{SizeBytes: blockBytes} }

func (p *oneChunk) Next() (model.Chunk, error) {
	if p.sent {
		return model.Chunk{}, io.EOF
	}
	p.sent = true
	return model.NewChunk(make([]byte, blockBytes)), nil
}

// device is an edge with room for ten blocks.
type device struct {
	*Ledger
	t    *testing.T
	disk vfs.FS
}

func newDevice(t *testing.T) *device {
	d := &device{t: t, disk: vfs.NewMem()}
	d.restart()
	t.Cleanup(func() { require.NoError(t, d.store.Close()) })
	return d
}

func (d *device) restart() {
	if d.Ledger != nil {
		require.NoError(d.t, d.store.Close())
	}
	log := slog.New(slog.DiscardHandler)
	st, err := store.Open(store.Options{FS: d.disk, Dir: "/e", CapacityBytes: 11 * blockBytes, Clock: host.Host{}.OrReal().Clock, Log: log})
	require.NoError(d.t, err)
	d.Ledger = Open(d.disk, "/e", model.Labels{"region": "eu"}, st, log)
}

func (d *device) write(stream model.ID, p model.Policy) (model.ContentID, error) {
	desc := &model.Descriptor{Content: model.NewContentID(1), Catalog: 1, Stream: stream, Settings: model.Settings{Policy: p}}
	done, err := d.Admit(desc)
	if err != nil {
		return desc.Content, err
	}
	defer done()
	return desc.Content, d.store.Write(d.t.Context(), desc, nil, blockBytes, new(oneChunk))
}

func TestOfRacingRivalsOneIsAdmittedUntilItsLastReplicaGoes(t *testing.T) {
	d := newDevice(t)
	rivals := []model.Policy{{Tenant: "a", Avoid: []string{"b"}, Revision: 1}, {Tenant: "b", Revision: 1}, {Isolated: true, Revision: 1}}
	for range 20 {
		var race sync.WaitGroup
		contents, errs := make([]model.ContentID, 3), make([]error, 3)
		for i, p := range rivals {
			race.Go(func() { contents[i], errs[i] = d.write(model.ID(i+1), p) })
		}
		race.Wait()
		d.restart()
		require.Len(t, d.Holdings(0).Streams, 1)
		for i, err := range errs {
			if err != nil {
				_, err = d.write(model.ID(i+1), rivals[i])
				require.ErrorIs(t, err, model.TargetUnmet, "after a restart too")
			}
		}
		for _, content := range contents {
			require.NoError(t, d.store.Settle(nil, []model.Drop{{Content: content, Before: 9}}))
		}
		require.True(t, new(d.Tenancy()).Idle())
	}
	_, err := d.write(9, model.Policy{Require: []model.Condition{"region=us"}, Revision: 1})
	require.ErrorContains(t, err, "--require region=us")
}

func TestReservedRoomIsKeptForItsStream(t *testing.T) {
	d := newDevice(t)
	fill := func(stream model.ID, p model.Policy) (blocks int) {
		for ; ; blocks++ {
			if _, err := d.write(stream, p); err != nil {
				require.ErrorIs(t, err, model.NoSpace)
				return blocks
			}
		}
	}
	hold := func(stream model.ID) error {
		return d.Change(&proto.ClaimRequest{Hold: &model.Claim{Stream: stream, Revision: 1, ReservedBytes: 7 * blockBytes}})
	}
	require.NoError(t, hold(1))
	require.ErrorIs(t, hold(2), model.NoSpace)
	d.restart()
	require.EqualValues(t, 4*blockBytes, d.store.Usage().FreeBytes)
	require.Equal(t, 3, fill(3, model.Policy{}))
	require.Equal(t, 7, fill(1, model.Policy{Revision: 1}))
}
