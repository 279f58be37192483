package e2e

import (
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

func TestDevTailsServesHTTPAndLogsNoTrouble(t *testing.T) {
	t.Parallel()
	addr := harness.FreeAddr(t)
	cli := harness.CLI{Env: []string{"ELF_FOG=" + addr}}
	dev := harness.Spawn(t, "dev", "--dir", t.TempDir(), "--listen", addr, "--edges", "1", "--http", "127.0.0.1:0")
	url := regexp.MustCompile(`http=(\S+)`).FindStringSubmatch(dev.Ready(t))[1]
	cli.OK(t, "stream", "create", "s")
	cli.WithStdin(strings.NewReader("1")).OK(t, "put", "s", "-", "--id", "first")
	require.Contains(t, cli.Fails(t, 2, "tail", "s", "--after", "2", "--follow"), "past the head")
	cli.Fails(t, 4, "tail", "s", "--stream-id", "1")

	follower := harness.Spawn(t, "tail", "s", "--after", "1", "--follow", "--json", "--fog", addr)
	resp, err := http.Post(url+"/v1/streams/s/blocks", "text/plain", strings.NewReader("2"))
	require.NoError(t, err)
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	require.Contains(t, follower.Ready(t), `"seq":2`)
	id := regexp.MustCompile(`"id":"(\w+)"`).FindStringSubmatch(string(answer))[1]
	require.JSONEq(t, cli.OK(t, "stat", "s", id, "--json"), string(answer))
	follower.Stop(t)
	dev.Stop(t)
	require.NotContains(t, dev.Stderr(), "level=")
}
