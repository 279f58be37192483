package security

import (
	"crypto/x509"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
	"github.com/elfstore/elfstore/sim"
)

func storeOf(t *testing.T, n *sim.Node) model.ID {
	k := keysOf(t, n)
	root, err := trust.ParseRoot(k.Authority)
	require.NoError(t, err)
	leaf, err := x509.ParseCertificate(k.Certificate)
	require.NoError(t, err)
	self, ok := root.Identify(leaf)
	require.True(t, ok)
	return self.Node
}

func TestAStolenEdgeAndItsTokenAreGoodForNothingElse(t *testing.T) {
	t.Parallel()
	f := sim.New(t, sim.Options{Secure: true, Fogs: 1})
	at, stolen, victim, ctx := f.Fogs()[0], f.Edges()[0], f.Edges()[1], bounded(t)
	store(t, f.Client(), "s", "b")
	loot, target := keysOf(t, stolen), storeOf(t, victim)
	require.Empty(t, loot.AuthorityKey)
	victim.Kill() // so that nothing but the door defends its name

	for _, role := range []wire.Role{wire.RoleFog, wire.RoleClient} {
		_, err := dial(t, at, role, loot.credential(t))
		require.ErrorIs(t, err, model.Denied)
	}
	s := mustDial(t, at, wire.RoleEdge, loot.credential(t))
	denied := func(_ any, err error) { t.Helper(); require.ErrorIs(t, err, model.Denied) }
	denied(proto.ListReplicas.Call(ctx, s, &proto.ListReplicasRequest{Store: target}))
	denied(proto.DropStream.Call(ctx, s, &proto.DropStreamRequest{Name: "s"}))
	denied(proto.GetRoster.Call(ctx, s, new(proto.GetRosterRequest)))
	denied(proto.Beat.Call(ctx, s, &proto.BeatRequest{Store: target}))
	denied(proto.Attach.Call(ctx, s, &proto.AttachRequest{Edge: model.Edge{Name: stolen.ID(), Store: target}}))
	denied(proto.Attach.Call(ctx, s, &proto.AttachRequest{Edge: model.Edge{Name: victim.ID(), Store: storeOf(t, stolen)}}))

	joining := tokenCredential(t, f.Token(client.RoleEdge))
	joining.Certificate, _ = loot.Key.SelfSigned()
	s = mustDial(t, at, wire.RoleEdge, joining)
	for _, claim := range []proto.EdgeEntry{
		{Name: victim.ID(), Store: 99}, {Name: at.ID(), Store: 99},
		{Name: "new", Store: target}, {Name: "new", Store: target, Key: keysOf(t, victim).Key.Public()},
	} {
		_, err := proto.EnrolEdge.Call(ctx, s, &claim)
		require.ErrorIs(t, err, model.Conflict, "%+v", claim)
	}

	// An edge that enrolled and never attached can be removed all the same.
	_, err := proto.EnrolEdge.Call(ctx, s, &proto.EdgeEntry{Name: "sleeper", Store: 99})
	require.NoError(t, err)
	_, err = f.Client().RemoveNode(ctx, "sleeper", nil)
	require.NoError(t, err)
	_, err = proto.EnrolEdge.Call(ctx, s, &proto.EdgeEntry{Name: "sleeper", Store: 99})
	require.ErrorIs(t, err, model.Removed)
}

// bootedIn1970 is a clock that nobody has set.
type bootedIn1970 struct{ host.Clock }

func (c bootedIn1970) Wall() time.Time { return time.Unix(0, 0).Add(c.Mono()) }

func TestNodesJoinWithoutTheFounderAndStayWithoutTheirTokensIn1970(t *testing.T) {
	t.Parallel()
	var withheld atomic.Bool
	adjust := func(h *host.Host, token *string) {
		if h.Clock = (bootedIn1970{h.Clock}); withheld.Load() {
			*token = ""
		}
	}
	f := sim.New(t, sim.Options{
		Secure: true, EdgesPerFog: 1,
		Fog:  func(c *fog.Config) { adjust(&c.Host, &c.Token) },
		Edge: func(c *edge.Config) { adjust(&c.Host, &c.Token) },
	})
	admin, ctx, founder := f.Client(), bounded(t), f.Fogs()[0]
	store(t, admin, "s", "b")
	require.NoError(t, founder.Wipe())
	site, err := f.AddFog()
	require.NoError(t, err)
	late, err := f.AddEdge(site)
	require.NoError(t, err)
	select {
	case <-late.Ready():
	case <-ctx.Done():
		t.Fatal("no edge joined while the founder was dead: ", site.Err(), late.Err())
	}
	require.NoError(t, founder.Start())
	require.NoError(t, f.Settle(ctx))

	// A fog that has lost only its keys keeps its place and its catalogs.
	keyless := f.Fogs()[1]
	require.NoError(t, keyless.Stop())
	for _, name := range []string{"/keys.a", "/keys.b"} {
		require.NoError(t, disk.WriteFile(keyless.Disk().FS(), keyless.Dir()+name, nil))
	}
	require.NoError(t, keyless.Start())
	require.NoError(t, f.Settle(ctx))

	for _, role := range []client.Role{client.RoleFog, client.RoleEdge} {
		require.NoError(t, admin.RevokeToken(ctx, tokenCredential(t, f.Token(role)).Token.ID.String()))
	}
	for _, without := range []bool{false, true} {
		withheld.Store(without)
		f.Kill(f.Nodes()...)
		for _, n := range f.Nodes() {
			require.NoError(t, n.Start())
		}
		require.NoError(t, f.Settle(ctx))
		requireStored(t, admin.Client, "s", "b")
	}
	withheld.Store(false)
	tooLate, err := f.AddEdge(site)
	require.NoError(t, err)
	eventually(t, "an edge with a revoked token gives up", func() bool { return !tooLate.Running() })
	require.ErrorIs(t, tooLate.Err(), model.BadToken)
	tooLate.Kill()
}

func TestAWipedEdgeGetsItsNameBackOnceTheOldOneIsRemoved(t *testing.T) {
	t.Parallel()
	f := sim.New(t, sim.Options{Secure: true, Fogs: 1})
	wiped, ctx := f.Edges()[0], bounded(t)
	require.NoError(t, wiped.Wipe())
	require.NoError(t, wiped.Start())
	_, err := f.Client().RemoveNode(ctx, wiped.ID(), nil)
	require.NoError(t, err)
	require.NoError(t, f.Settle(ctx))
}

func TestRecoverAdoptsEdgesThatAreGivenATokenOfTheNewFederation(t *testing.T) {
	t.Parallel()
	for name, wasSecured := range map[string]bool{"from a secured one": true, "from an open one": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var newToken atomic.Value
			var refounded atomic.Bool
			f := sim.New(t, sim.Options{
				Secure: wasSecured, Fogs: 1,
				Fog: func(c *fog.Config) { c.Secure = c.Secure || refounded.Load() },
				Edge: func(c *edge.Config) {
					if token, ok := newToken.Load().(string); ok {
						c.Token = token
					}
				},
			})
			at, ctx := f.Fogs()[0], bounded(t)
			store(t, f.Client(), "s", "b")
			require.NoError(t, at.Wipe())
			refounded.Store(true)
			require.NoError(t, at.Start())
			<-at.Ready()
			text, err := disk.ReadFile(at.Disk().FS(), at.Dir()+"/admin.token")
			require.NoError(t, err)
			admin := holder(t, at, string(text))

			report, err := admin.Recover(ctx, nil)
			require.NoError(t, err)
			require.Zero(t, report.Blocks, "edges with no token are not adopted")

			made, err := admin.CreateToken(ctx, client.RoleEdge, "")
			require.NoError(t, err)
			newToken.Store(made.Token)
			for _, n := range f.Edges() {
				require.True(t, n.Running(), "an edge outlasts a wrong fog")
				require.NoError(t, n.Restart())
			}
			report, err = admin.Recover(ctx, nil)
			require.NoError(t, err)
			require.EqualValues(t, 1, report.Blocks)
			requireStored(t, admin, "s", "b")
		})
	}
}
