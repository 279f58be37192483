package e2e

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

func TestCheckpointAndLockCommands(t *testing.T) {
	t.Parallel()
	addr := harness.FreeAddr(t)
	cli := harness.CLI{Env: []string{"ELF_FOG=" + addr}}
	harness.Spawn(t, "dev", "--dir", t.TempDir(), "--listen", addr, "--fogs", "1", "--edges", "2", "--http", "127.0.0.1:0").Ready(t)
	require.Contains(t, cli.OK(t, "stream", "create", "s", "--checkpoint-every", "1h"), "every 1h, keeping 24")
	cli.WithStdin(strings.NewReader("then")).OK(t, "put", "s", "-", "--id", "a")
	cli.OK(t, "checkpoint", "create", "s", "c")
	cli.Fails(t, 4, "checkpoint", "create", "s", "c")
	cli.OK(t, "rm", "s", "a")
	require.Equal(t, "then", cli.OK(t, "get", "s", "a", "--checkpoint", "c"))
	require.Equal(t, "then", cli.OK(t, "cat", "s", "--checkpoint", "c"))
	require.Contains(t, cli.OK(t, "ls", "s", "--checkpoint", "c", "--json"), `"id":"a"`)
	cli.OK(t, "checkpoint", "restore", "s", "c")
	cli.OK(t, "checkpoint", "delete", "s", "c")
	require.Empty(t, cli.OK(t, "checkpoint", "list", "s", "--json"))
	cli.Fails(t, 3, "cat", "s", "--checkpoint", "c")
	require.Equal(t, "then", cli.OK(t, "cat", "s"))

	holder := harness.Spawn(t, "lock", "hold", "s", "a", "--mode", "pw", "--length", "10", "--json", "--fog", addr)
	require.Contains(t, holder.Ready(t), `"mode":"PW"`)
	cli.Fails(t, 4, "lock", "hold", "s", "a", "--wait", "0")
	cli.OK(t, "lock", "hold", "s", "a", "--offset", "10", "--", harness.Binary(t), "version")
	waiter := harness.Spawn(t, "lock", "hold", "s", "a", "--fog", addr, "--", harness.Binary(t), "get", "s", "missing", "--fog", addr)
	harness.Eventually(t, func() error {
		if listed := cli.OK(t, "lock", "list", "s"); !strings.Contains(listed, "waiting") {
			return errors.New(listed)
		}
		return nil
	})
	holder.Stop(t)
	require.Equal(t, 3, waiter.Wait(t), "the command's own exit code")
}
