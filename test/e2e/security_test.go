package e2e

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/test/harness"
)

func TestASecuredFederationFromNothing(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	path := func(name string) string { return filepath.Join(root, name) }
	node := func(kind, id string, more ...string) []string {
		if kind == "fog" {
			more = append(more, "--listen", "127.0.0.1:0", "--heartbeat", "500ms")
		}
		return append([]string{kind, "--id", id, "--dir", path(id)}, more...)
	}
	var servers []*harness.Process
	start := func(args []string) (lastWord string) {
		p := harness.Spawn(t, append(args, "--log-level", "debug")...)
		servers = append(servers, p)
		words := strings.Fields(p.Ready(t))
		return words[len(words)-1]
	}
	north := start(node("fog", "north", "--secure"))
	nobody := harness.CLI{Env: []string{"ELF_FOG=" + north}}
	admin := harness.CLI{Env: []string{"ELF_FOG=" + north, "ELF_TOKEN_FILE=" + path("north/admin.token")}}
	require.Contains(t, nobody.Fails(t, 6, "status"), "a token is needed")

	type created struct {
		ID, Token string
		Secret    string `json:"s3_secret_key"`
	}
	fogToken := harness.One[created](t, admin, "token", "create", "--role", "fog").Token
	edgeToken := strings.TrimSpace(admin.OK(t, "token", "create", "--role", "edge", "--quiet"))
	writer := harness.One[created](t, admin, "token", "create", "--role", "write", "--prefix", "plant/")

	// A wrong start is told why, and does not spoil the right one.
	require.Contains(t, nobody.Fails(t, 2, node("fog", "south", "--token", fogToken)...), "--join")
	for _, args := range [][]string{
		node("fog", "south", "--join", north), node("fog", "south", "--join", north, "--token", edgeToken),
		node("edge", "pi-1"), node("edge", "pi-1", "--token", writer.Token),
	} {
		require.Contains(t, nobody.Fails(t, 6, args...), "token")
	}
	south := start(node("fog", "south", "--join", north, "--token", fogToken))
	start(node("edge", "pi-1", "--fog", north, "--token", edgeToken))
	start(node("edge", "pi-2", "--fog", south, "--token-file", tempFile(t, []byte(edgeToken+"\r\n"))))

	sensor := harness.CLI{Env: []string{"ELF_FOG=" + south, "ELF_TOKEN=" + writer.Token}}
	sensor.OK(t, "stream", "create", "plant/boiler")
	file := tempFile(t, []byte("71.5"))
	harness.Eventually(t, func() error {
		if r := sensor.Run(t, "put", "plant/boiler", file, "--id", "b"); r.Code != 0 {
			return errors.New(r.Stderr)
		}
		return nil
	})
	require.Equal(t, "71.5", admin.OK(t, "get", "plant/boiler", "b"))
	shown := sensor.Fails(t, 6, "stream", "create", "office") + sensor.Fails(t, 6, "token", "list") +
		admin.Fails(t, 6, "status", "--token", edgeToken) + nobody.Fails(t, 2, "status", writer.Token) +
		nobody.Fails(t, 2, "status", "--token", writer.Token[:80]) + nobody.Run(t, "status", "--token-file", writer.Token).Stderr +
		admin.OK(t, "token", "list") + admin.OK(t, "token", "list", "--json")
	require.Contains(t, shown, writer.ID)
	admin.OK(t, "token", "revoke", writer.ID)
	require.Contains(t, sensor.Fails(t, 6, "status", "--fog", north), "revoked")

	for _, p := range servers {
		p.Stop(t)
		shown += p.Stdout() + p.Stderr()
	}
	adminToken, err := os.ReadFile(path("north/admin.token"))
	require.NoError(t, err)
	secrets := [][]byte{[]byte(writer.Secret)}
	for _, text := range []string{string(adminToken), fogToken, edgeToken, writer.Token} {
		token, err := trust.ParseToken(text)
		require.NoError(t, err)
		secrets = append(secrets, token.Secret[:], []byte(text[52:76]))
	}
	private := 0
	require.NoError(t, filepath.Walk(root, func(name string, info fs.FileInfo, err error) error {
		if err != nil || info.IsDir() {
			return err
		}
		if strings.HasPrefix(info.Name(), "keys.") || info.Name() == "admin.token" {
			private++
			require.Equal(t, fs.FileMode(0o600), info.Mode(), name)
			return nil
		}
		data, err := os.ReadFile(name)
		for _, secret := range secrets {
			require.False(t, bytes.Contains(data, secret), "%s holds a secret", name)
		}
		return err
	}))
	require.Equal(t, 2*len(servers)+1, private)
	for _, secret := range secrets {
		require.NotContains(t, shown, string(secret))
	}
}
