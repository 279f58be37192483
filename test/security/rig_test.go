// Package security tests what a secured federation promises, on whole federations.
package security

import (
	"context"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
	"github.com/elfstore/elfstore/sim"
)

const patience = time.Minute

func bounded(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	require.Eventually(t, holds, patience, 5*time.Millisecond, what)
}

func grant(t *testing.T, admin *sim.Client, role client.Role, prefix string) client.Credentials {
	made, err := admin.CreateToken(bounded(t), role, prefix)
	require.NoError(t, err)
	return made
}

// holder returns a client of one fog, with a token.
func holder(t *testing.T, at *sim.Node, token string) *client.Client {
	cfg := at.Client().Config
	cfg.Token = token
	c, err := client.New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func store(t *testing.T, c *sim.Client, stream, id string) {
	t.Helper()
	_, err := c.CreateStream(bounded(t), stream, nil)
	require.NoError(t, err)
	_, err = c.PutBlock(bounded(t), stream, id, strings.NewReader("data of "+id), &client.PutOptions{Labels: map[string]string{"room": "lab"}})
	require.NoError(t, err)
}

func requireStored(t *testing.T, c *client.Client, stream, id string) {
	t.Helper()
	r, err := c.GetBlock(bounded(t), stream, id, nil)
	require.NoError(t, err)
	defer r.Close()
	data, err := io.ReadAll(r)
	require.NoError(t, err)
	require.Equal(t, "data of "+id, string(data))
}

// keys is what is on a node's disk.
type keys struct {
	Key          trust.Key `msgpack:"k"`
	Authority    []byte    `msgpack:"a"`
	Certificate  []byte    `msgpack:"c"`
	AuthorityKey []byte    `msgpack:"s"`
}

func keysOf(t *testing.T, n *sim.Node) (k keys) {
	require.NoError(t, disk.LoadKeys(n.Disk().FS(), n.Dir(), &k))
	return k
}

func (k keys) credential(t *testing.T) *trust.Credential {
	root, err := trust.ParseRoot(k.Authority)
	require.NoError(t, err)
	return &trust.Credential{Pin: root.Pin(), Certificate: k.Key.With(k.Certificate)}
}

func tokenCredential(t *testing.T, text string) *trust.Credential {
	token, err := trust.ParseToken(text)
	require.NoError(t, err)
	return &trust.Credential{Pin: token.Pin, Token: &token}
}

func dial(t *testing.T, at *sim.Node, role wire.Role, credential *trust.Credential) (*wire.Session, error) {
	s, err := wire.Dialer{Host: at.Client().Config.Host, Hello: wire.Hello{Role: role}, Credential: credential}.Dial(bounded(t), at.Addr())
	if err == nil {
		t.Cleanup(s.Close)
	}
	return s, err
}

func mustDial(t *testing.T, at *sim.Node, role wire.Role, credential *trust.Credential) *wire.Session {
	t.Helper()
	s, err := dial(t, at, role, credential)
	require.NoError(t, err)
	return s
}
