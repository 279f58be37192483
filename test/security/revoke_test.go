package security

import (
	"bytes"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
	"github.com/elfstore/elfstore/sim"
)

// The heartbeat is long, so that a busy machine cannot use up three of them.
func TestRevocationAndRemovalCloseConnectionsEverywhereWithinThreeHeartbeats(t *testing.T) {
	t.Parallel()
	f := sim.New(t, sim.Options{Secure: true, Fogs: 7, EdgesPerFog: 1, Heartbeat: 2 * time.Second})
	admin, ctx := f.Client(), bounded(t)
	endsSessions := func(role wire.Role, credential *trust.Credential, act func() error, refusal error) {
		t.Helper()
		var sessions []*wire.Session
		for _, at := range f.Fogs()[:6] {
			sessions = append(sessions, mustDial(t, at, role, credential))
		}
		require.NoError(t, act())
		start, limit := time.Now(), time.After(model.MissedBeats*f.Heartbeat())
		for i, s := range sessions {
			select {
			case <-s.Done():
			case <-limit:
				t.Fatalf("a %s is still connected to fog-%d", role, i+1)
			}
		}
		t.Logf("%s: closed everywhere after %v", role, time.Since(start))
		for _, at := range f.Fogs()[:6] {
			_, err := dial(t, at, role, credential)
			require.ErrorIs(t, err, refusal)
		}
	}

	reader := grant(t, admin, client.RoleRead, "")
	endsSessions(wire.RoleClient, tokenCredential(t, reader.Token), func() error { return admin.RevokeToken(ctx, reader.ID) }, model.BadToken)

	edge := f.Edges()[5]
	endsSessions(wire.RoleEdge, keysOf(t, edge).credential(t), func() error {
		_, err := admin.RemoveNode(ctx, edge.ID(), nil)
		return err
	}, model.Removed)

	fog := f.Fogs()[6]
	k := keysOf(t, fog)
	self := mustDial(t, fog, wire.RoleClient, tokenCredential(t, f.Token(client.RoleAdmin))).Peer()
	authority, err := trust.ParseAuthority(k.Authority, k.AuthorityKey)
	require.NoError(t, err)
	k.Certificate, err = authority.Issue(self)
	require.NoError(t, err)
	endsSessions(wire.RoleFog, k.credential(t), func() error {
		for {
			if report, err := admin.RemoveNode(ctx, fog.ID(), nil); err != nil || report.Remaining == 0 {
				return err
			}
		}
	}, model.Removed)
	eventually(t, "the removed nodes stop", func() bool { return !edge.Running() && !fog.Running() })
	require.ErrorIs(t, edge.Err(), model.Removed)
	require.ErrorIs(t, fog.Err(), model.Removed)
	f.Kill(edge, fog)

	self.Node++
	k.Certificate, err = authority.Issue(self)
	require.NoError(t, err)
	_, err = dial(t, f.Fogs()[0], wire.RoleFog, k.credential(t))
	require.ErrorIs(t, err, model.Denied, "the authority's key does not bring a removed fog back")
}

func TestRevocationEndsATransferInProgress(t *testing.T) {
	t.Parallel()
	f := sim.New(t, sim.Options{Secure: true, Fogs: 1, Heartbeat: time.Second})
	admin, ctx := f.Client(), bounded(t)
	store(t, admin, "s", "small")
	const sizeBytes = 16 << 20 // more than the windows hold
	_, err := admin.PutBlock(ctx, "s", "large", bytes.NewReader(make([]byte, sizeBytes)), nil)
	require.NoError(t, err)

	made := grant(t, admin, client.RoleRead, "")
	c := holder(t, f.Fogs()[0], made.Token)
	r, err := c.GetBlock(ctx, "s", "large", nil)
	require.NoError(t, err)
	defer r.Close()
	require.NoError(t, admin.RevokeToken(ctx, made.ID))
	_, err = c.Whoami(ctx)
	require.ErrorIs(t, err, client.ErrToken)
	n, err := io.Copy(io.Discard, r)
	require.ErrorIs(t, err, client.ErrToken)
	require.Less(t, n, int64(sizeBytes))
}

func TestACutOffFogKeepsServingTheTokensThatItKnows(t *testing.T) {
	t.Parallel()
	f := sim.New(t, sim.Options{Secure: true, EdgesPerFog: -1})
	cut := f.Fogs()[2]
	known := grant(t, cut.Client(), client.RoleRead, "")
	heal := f.CutUplinks(cut)
	later := grant(t, f.Client(), client.RoleRead, "")
	mustDial(t, cut, wire.RoleClient, tokenCredential(t, known.Token))
	_, err := dial(t, cut, wire.RoleClient, tokenCredential(t, later.Token))
	require.ErrorIs(t, err, model.Unavailable, "a good token is not called bad")
	heal()
	_, err = holder(t, cut, later.Token).Whoami(bounded(t))
	require.NoError(t, err)
}
