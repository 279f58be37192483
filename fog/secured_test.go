package fog

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
)

var testEdge = proto.EdgeEntry{Name: "pi", Store: 7}

// secured is a lone secured fog on loopback, and a client with its admin token.
type secured struct {
	*Fog
	dir   string
	admin *client.Client
}

func startReady(t *testing.T, cfg Config) *Fog {
	t.Helper()
	f, err := Start(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = f.Close() })
	select {
	case <-f.Ready():
	case <-f.Done():
		t.Fatal(f.Err())
	}
	return f
}

func loneConfig(t *testing.T) Config {
	return Config{ID: "north", Dir: t.TempDir(), Listen: "127.0.0.1:0", Heartbeat: 100 * time.Millisecond}
}

func startSecured(t *testing.T) *secured {
	cfg := loneConfig(t)
	cfg.Secure = true
	f := &secured{Fog: startReady(t, cfg), dir: cfg.Dir}
	f.admin = connect(t, f.Fog, adminToken(t, cfg.Dir))
	return f
}

func adminToken(t *testing.T, dir string) string {
	text, err := os.ReadFile(filepath.Join(dir, "admin.token"))
	require.NoError(t, err)
	return string(text)
}

func connect(t *testing.T, f *Fog, token string) *client.Client {
	c, err := client.New(client.Config{Fogs: []string{f.Addr()}, Token: token})
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func serve(t *testing.T, server *wire.Server) (addr string) {
	l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { server.Serve(ctx, l) })
	t.Cleanup(func() { cancel(); running.Wait() })
	return l.Addr().String()
}

func (f *secured) token(t *testing.T, role client.Role, prefix string) *trust.Credential {
	made, err := f.admin.CreateToken(t.Context(), role, prefix)
	require.NoError(t, err)
	token, err := trust.ParseToken(made.Token)
	require.NoError(t, err)
	return &trust.Credential{Pin: token.Pin, Token: &token}
}

// callers returns every kind of credential. Those named none... are worth nothing.
func (f *secured) callers(t *testing.T) map[string]*trust.Credential {
	authority, key := f.parts.door.Ring.Authority(), trust.NewKey()
	certified := func(by *trust.Authority, node trust.Peer) *trust.Credential {
		node.Key = key.Public()
		der, err := by.Issue(node)
		require.NoError(t, err)
		return &trust.Credential{Pin: authority.Pin(), Certificate: key.With(der)}
	}
	other, err := trust.NewAuthority()
	require.NoError(t, err)
	own, err := f.parts.door.Ring.Credential(false)
	require.NoError(t, err)
	wrong, revoked := f.token(t, client.RoleAdmin, ""), f.token(t, client.RoleAdmin, "")
	wrong.Token.Secret[0]++
	require.NoError(t, f.admin.RevokeToken(t.Context(), revoked.Token.ID.String()))
	entry, _ := f.parts.directory.Roster().Fog("north")
	edge := trust.Peer{Role: trust.Edge, Name: testEdge.Name, Node: testEdge.Store}

	callers := map[string]*trust.Credential{
		"none, plainly":                      nil,
		"none, under TLS":                    {Pin: authority.Pin()},
		"none: a wrong secret":               wrong,
		"none: a revoked token":              revoked,
		"none: another authority's edge":     certified(other, edge),
		"none: a fog's name but not its key": certified(authority, trust.Peer{Role: trust.Fog, Name: entry.Name, Node: entry.Incarnation}),
		"admin:other":                        f.token(t, client.RoleAdmin, "other/"),
		"edge-token":                         f.token(t, client.RoleEdge, ""),
		"fog-token":                          f.token(t, client.RoleFog, ""),
		"edge":                               certified(authority, edge),
		"edge of that name, another store":   certified(authority, trust.Peer{Role: trust.Edge, Name: edge.Name, Node: edge.Node + 1}),
		"fog":                                own,
	}
	for _, role := range []client.Role{client.RoleRead, client.RoleWrite, client.RoleAdmin} {
		callers[string(role)], callers[string(role)+":mine"] = f.token(t, role, ""), f.token(t, role, "mine/")
	}
	return callers
}
