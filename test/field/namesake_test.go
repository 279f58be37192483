package field_test

import (
	"crypto/sha256"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
	"github.com/elfstore/elfstore/sim"
)

// Package client never sends one id to two streams, so this speaks the protocol.
func TestAnOperationIDIsRememberedForItsOwnStreamOnly(t *testing.T) {
	f := start(t, sim.Options{Fogs: 1}, defaults)
	dialer := wire.Dialer{Host: f.client.Config.Host, Hello: wire.Hello{Role: wire.RoleClient}, Insecure: true}
	session, err := dialer.Dial(f.ctx, f.Fogs()[0].Addr())
	require.NoError(t, err)
	defer session.Close()

	putOp, deleteOp, empty := model.NewOpID(), model.NewOpID(), sha256.Sum256(nil)
	for _, name := range []string{"one", "two"} {
		_, err := f.client.CreateStream(f.ctx, name, nil)
		require.NoError(t, err)
		call, err := proto.Put.Open(f.ctx, session, &proto.PutRequest{Op: putOp, Stream: name, ID: "b", Inline: true})
		require.NoError(t, err)
		require.NoError(t, call.WriteSeal(model.Seal{SHA256: empty[:]}))
		require.NoError(t, call.Finish(new(model.Block)))
		call.Close()
		_, err = f.client.StatBlock(f.ctx, name, "b")
		require.NoError(t, err)

		for range 2 {
			_, err = proto.Delete.Call(f.ctx, session, &proto.DeleteRequest{Op: deleteOp, Stream: name, ID: "b"})
			require.NoError(t, err)
		}
		_, err = f.client.StatBlock(f.ctx, name, "b")
		require.ErrorIs(t, err, client.ErrNotFound)
	}
}

func TestAnAnyVersionReadFallsBackToAnOlderVersionButNotToADeletedNamesake(t *testing.T) {
	f := start(t, sim.Options{Fogs: 1}, client.StreamSettings{Reliability: 0.9, MinReplicas: 1, MaxReplicas: 1})
	stale, current := f.Edges()[0], f.Edges()[1]
	anyVersion := &client.GetOptions{AnyVersion: true}
	putOn := func(edge *sim.Node, id, text string) {
		block, err := f.client.PutBlock(f.ctx, stream, id, strings.NewReader(text), &client.PutOptions{Edge: edge.ID(), Replace: true})
		require.NoError(t, err)
		require.True(t, isOn(block, edge))
	}
	putOn(stale, "kept", "so that the file cannot be unlinked")
	putOn(stale, "deleted", "old")
	putOn(stale, "updated", "old")
	f.linger(5) // the commit marks follow lazily

	// An edge that cannot write cannot drop its copies.
	stale.Disk().SetFaults(sim.DiskFaults{WriteErrors: 1})
	f.remove("deleted")
	putOn(current, "deleted", "new")
	putOn(current, "updated", "new")
	current.Crash()

	got, err := f.get(f.client, "updated", anyVersion)
	require.NoError(t, err)
	require.Equal(t, "old", string(got))
	_, err = f.get(f.impatient(f.client), "deleted", anyVersion)
	require.ErrorIs(t, err, client.ErrUnavailable)
}
