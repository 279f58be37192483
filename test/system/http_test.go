//go:build system

package system

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

// webTool returns a command for an outside tool, which CI must have.
func webTool(t *testing.T, name string, args ...string) *exec.Cmd {
	if _, err := exec.LookPath(name); err != nil {
		require.NotEqual(t, "true", os.Getenv("CI"), "%s is not installed", name)
		t.Skipf("%s is not installed", name)
	}
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Env = append(os.Environ(), "no_proxy=127.0.0.1", "ELF_TOKEN=")
	return cmd
}

func outputOf(t *testing.T, cmd *exec.Cmd) string {
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s: %s", cmd, out)
	return string(out)
}

func TestHTTPExamplesRunOpenAndSecured(t *testing.T) {
	for _, scheme := range []string{"http", "https"} {
		t.Run(scheme, func(t *testing.T) {
			dir, addr := t.TempDir(), harness.FreeAddr(t)
			harness.Spawn(t, "dev", "--dir", dir, "--listen", "127.0.0.1:0", "--http", addr, "--fogs", "1", fmt.Sprint("--secure=", scheme == "https")).Ready(t)
			env := []string{"ELF_HTTP=" + scheme + "://" + addr}
			if scheme == "https" {
				token, err := os.ReadFile(filepath.Join(dir, "fog-1", "admin.token"))
				require.NoError(t, err)
				ca := filepath.Join(dir, "fog-1", "ca.pem")
				env = append(env, "ELF_TOKEN="+strings.TrimSpace(string(token)), "CURL_CA_BUNDLE="+ca, "SSL_CERT_FILE="+ca)
			}
			webTool(t, "curl")
			shell, python := webTool(t, "sh", "../../examples/http/tour.sh"), webTool(t, "python3", "../../examples/http/tour.py")
			shell.Env, python.Env = append(shell.Env, env...), append(python.Env, env...)
			require.Regexp(t, `(?s)"items":\[\{.*\nedge\n.*event: block.*time,celsius\n2024-05-07T10:00:00Z,21.5\n`, outputOf(t, shell))
			require.Equal(t, "found: reading 1\nfound: reading 2\ntailed: 3\npushed: 4\n", outputOf(t, python))
		})
	}
}

func TestAlertRulesHoldAndNameRealMetrics(t *testing.T) {
	const dir = "../../packaging/prometheus/"
	outputOf(t, webTool(t, "promtool", "check", "rules", dir+"alerts.yml"))
	outputOf(t, webTool(t, "promtool", "test", "rules", dir+"alerts_test.yml"))

	addr := harness.FreeAddr(t)
	f := harness.Start(t, harness.Options{Edges: 2, FogArgs: []string{"--http", addr}})
	f.Fogs[0].OK(t, "stream", "create", "s")
	rules, err := os.ReadFile(dir + "alerts.yml")
	require.NoError(t, err)
	names := regexp.MustCompile(`elfstore_\w+`).FindAllString(string(rules), -1)
	require.NotEmpty(t, names)
	var page []byte
	harness.Eventually(t, func() error {
		resp, err := http.Get("http://" + addr + "/metrics")
		require.NoError(t, err)
		defer resp.Body.Close()
		page, err = io.ReadAll(resp.Body)
		for _, name := range names {
			if !strings.Contains(string(page), "# TYPE "+name+" ") {
				return fmt.Errorf("the rules name %s, which the fog does not export", name)
			}
		}
		return err
	})
	lint := webTool(t, "promtool", "check", "metrics")
	lint.Stdin = strings.NewReader(string(page))
	outputOf(t, lint)
}
