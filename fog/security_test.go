package fog

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
)

// exposed is loopback, whose listeners claim to be bound to every interface.
type exposed struct{ host.Network }

type exposedListener struct{ net.Listener }

func (n exposed) Listen(addr string) (net.Listener, error) {
	l, err := n.Network.Listen(addr)
	return exposedListener{l}, err
}

func (l exposedListener) Addr() net.Addr {
	return &net.TCPAddr{IP: net.IPv4zero, Port: l.Listener.Addr().(*net.TCPAddr).Port}
}

func TestAFogIsSecuredOffLoopbackAndItsDirectoryRemembers(t *testing.T) {
	type flags struct{ exposed, secure, insecure bool }
	apply := func(cfg Config, f flags) Config {
		if cfg.Secure, cfg.Insecure = f.secure, f.insecure; f.exposed {
			cfg.Host.Network = exposed{host.Host{}.OrReal().Network}
		}
		return cfg
	}
	for _, c := range []struct {
		founded flags
		secured bool
		refused []flags
		allowed flags
	}{
		{flags{}, false, []flags{{exposed: true}, {secure: true}}, flags{exposed: true, insecure: true}},
		{flags{exposed: true, insecure: true}, false, []flags{{exposed: true}}, flags{}},
		{flags{exposed: true}, true, []flags{{insecure: true}, {exposed: true, insecure: true}}, flags{}},
		{flags{secure: true}, true, []flags{{secure: true, insecure: true}}, flags{}},
	} {
		cfg := loneConfig(t)
		for _, flags := range []flags{c.founded, c.allowed} {
			f := startReady(t, apply(cfg, flags))
			require.Equal(t, c.secured, f.Secured(), "%+v, then %+v", c.founded, flags)
			require.NoError(t, f.Close())
			for _, refused := range c.refused {
				_, err := Start(apply(cfg, refused))
				require.ErrorIs(t, err, model.Invalid, "%+v, then %+v", c.founded, refused)
			}
		}
	}
}

func TestLostKeysNeverOpenAFog(t *testing.T) {
	cfg := loneConfig(t)
	cfg.Secure = true
	require.NoError(t, startReady(t, cfg).Close())
	cfg.Secure = false

	require.NoError(t, os.WriteFile(filepath.Join(cfg.Dir, "keys.a"), []byte("bad sector"), 0o600))
	f := startReady(t, cfg)
	_, err := connect(t, f, adminToken(t, cfg.Dir)).Whoami(t.Context())
	require.NoError(t, err, "the second copy serves")
	require.NoError(t, f.Close())

	require.NoError(t, os.Remove(filepath.Join(cfg.Dir, "keys.a")))
	require.NoError(t, os.Remove(filepath.Join(cfg.Dir, "keys.b")))
	_, err = Start(cfg)
	require.ErrorContains(t, err, "damaged or missing")
}

func TestThereIsAlwaysAWayBackToAnAdminToken(t *testing.T) {
	f := startSecured(t)
	me, err := f.admin.Whoami(t.Context())
	require.NoError(t, err)
	require.ErrorIs(t, f.admin.RevokeToken(t.Context(), me.TokenID), client.ErrConflict)
	require.NoError(t, f.Close())

	require.NoError(t, os.Remove(filepath.Join(f.dir, "admin.token")))
	cfg := loneConfig(t)
	cfg.Dir, cfg.RescueAdmin = f.dir, true
	for range 2 {
		again := startReady(t, cfg)
		tokens, err := connect(t, again, adminToken(t, f.dir)).ListTokens(t.Context())
		require.NoError(t, err)
		require.Len(t, tokens, 2, "a flag left on makes no more")
		require.NoError(t, again.Close())
	}
}

func TestS3KeysHaveExactlyTheirTokensRights(t *testing.T) {
	f, ctx := startSecured(t), t.Context()
	made, err := f.admin.CreateToken(ctx, client.RoleRead, "plant/")
	require.NoError(t, err)
	secret, lent, ok := f.S3Credentials(made.S3AccessKey)
	require.True(t, ok)
	require.Equal(t, made.S3SecretKey, secret)
	require.NotEqual(t, made.Token, lent)
	gateway := connect(t, f.Fog, lent)
	who, err := gateway.Whoami(ctx)
	require.NoError(t, err)
	require.Equal(t, client.Identity{Secured: true, TokenID: made.ID, Role: client.RoleRead, Prefix: "plant/"}, who)

	node, err := f.admin.CreateToken(ctx, client.RoleFog, "")
	require.NoError(t, err)
	require.Empty(t, node.S3SecretKey)
	require.NoError(t, f.admin.RevokeToken(ctx, made.ID))
	for _, key := range []string{made.S3AccessKey, "ELFS" + strings.ToUpper(node.ID), "", "ELFS0"} {
		_, _, ok = f.S3Credentials(key)
		require.False(t, ok, key)
	}
	_, err = gateway.Whoami(ctx)
	require.ErrorIs(t, err, client.ErrToken)
}

func TestTheGatewaysCertificatePassesTheUsualCheckAtAnyDate(t *testing.T) {
	f := startSecured(t)
	pem, err := os.ReadFile(filepath.Join(f.dir, "ca.pem"))
	require.NoError(t, err)
	roots := x509.NewCertPool()
	require.True(t, roots.AppendCertsFromPEM(pem))
	for name, at := range map[string]time.Time{"localhost": time.Unix(0, 0), "127.0.0.1": time.Now(), "::1": time.Now().AddDate(500, 0, 0)} {
		near, far := net.Pipe()
		go func() { _ = tls.Server(far, f.TLSConfig()).HandshakeContext(context.Background()) }()
		browser := tls.Client(near, &tls.Config{RootCAs: roots, ServerName: name, Time: func() time.Time { return at }})
		require.NoError(t, browser.HandshakeContext(t.Context()), name)
		require.NoError(t, near.Close())
	}
}
