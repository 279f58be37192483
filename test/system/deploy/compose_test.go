//go:build system

package deploy

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

// project is a copy of compose.yaml, running under a name of its own.
type project struct {
	shell
	name, token string
	command     []string
	containers  map[string]string // by service
}

var sites = []string{"north", "east", "west"}

func startProject(t *testing.T) *project {
	need(t, "docker info", "docker compose version || docker-compose version")
	p := &project{name: uniqueName(), command: []string{"docker", "compose"}, containers: map[string]string{}}
	if _, err := p.try("docker", "compose", "version"); err != nil {
		p.command = []string{"docker-compose"}
	}
	_, port, _ := strings.Cut(harness.FreeAddr(t), ":")
	p.dir = t.TempDir()
	p.env = []string{"COMPOSE_PROJECT_NAME=" + p.name, "COMPOSE_FILE=compose.yaml:closed.yaml", "COMPOSE_HTTP_TIMEOUT=300",
		"IMAGE=" + p.name, "HEARTBEAT=1s", "PORT=" + port}
	target := "linux-" + runtime.GOARCH
	shell{dir: checkout}.run(t, "cp", "Dockerfile", ".dockerignore", "compose.yaml", "LICENSE", p.dir)
	p.run(t, "install", "-D", "-t", "dist", filepath.Join(dist(t, target), "elfctl-"+target))

	// Neither a packet nor a name lookup leaves the project.
	networks, services := "networks:\n  backbone: {internal: true}\n", "services:\n"
	for _, site := range sites {
		networks += "  " + site + ": {internal: true}\n"
		for _, suffix := range []string{"", "-1", "-2"} {
			services += "  " + site + suffix + ": {dns: 127.0.0.1}\n"
		}
	}
	require.NoError(t, os.WriteFile(filepath.Join(p.dir, "closed.yaml"), []byte(networks+services), 0o600))
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(p.compose(t, "logs", "--no-color", "--tail", "15"))
		}
		p.compose(t, "down", "--volumes", "--timeout", "0")
		docker(t, "rmi", p.name)
		docker(t, "image", "prune", "--force", "--filter", "label=stage-of="+p.name)
	})
	p.run(t, filepath.Join(checkout, "packaging", "compose-up"))

	p.token = regexp.MustCompile(`ELF_TOKEN=\S+`).FindString(p.run(t, "cat", ".env"))
	require.Equal(t, "600\n", p.run(t, "stat", "-c", "%a", ".env"))
	for line := range strings.Lines(docker(t, "ps", "--all", "--filter", "label=com.docker.compose.project="+p.name, "--format", `{{.Label "com.docker.compose.service"}} {{.ID}}`)) {
		service, id, _ := strings.Cut(strings.TrimSpace(line), " ")
		p.containers[service] = id
	}
	require.Len(t, p.containers, 9)
	return p
}

func (p *project) compose(t *testing.T, args ...string) string {
	return p.run(t, append(p.command, args...)...)
}

// elfctl runs an admin's command in a fog's container.
func (p *project) elfctl(site, stdin string, args ...string) (string, error) {
	return shell{stdin: stdin}.try(append([]string{"docker", "exec", "-i", "-e", p.token, p.containers[site], "elfctl"}, args...)...)
}

// awaitUp waits until a site sees that many fogs and edges up.
func (p *project) awaitUp(t *testing.T, site string, fogs, edges int) {
	t.Helper()
	harness.Eventually(t, func() error {
		out, err := p.elfctl(site, "", "status", "--json")
		if err != nil {
			return err
		}
		var status struct{ Fogs, Edges []struct{ State string } }
		require.NoError(t, json.Unmarshal([]byte(out), &status))
		if strings.Count(fmt.Sprint(status.Fogs), "{up}") != fogs || strings.Count(fmt.Sprint(status.Edges), "{up}") != edges {
			return fmt.Errorf("%s sees %s", site, out)
		}
		return nil
	})
}

func TestComposeFederationSurvivesACutSiteAndAKilledFog(t *testing.T) {
	p := startProject(t)
	for _, site := range sites {
		p.awaitUp(t, site, 3, 6)
	}
	_, err := p.try("docker", "exec", p.containers["east"], "elfctl", "stream", "list")
	require.ErrorContains(t, err, "exit status 6", "without a token")

	written := map[string]string{} // by stream
	write := func(site, stream string, sizeBytes int, blockSize string) {
		t.Helper()
		data := make([]byte, sizeBytes)
		_, _ = rand.Read(data)
		_, err := p.elfctl(site, "", "stream", "create", stream)
		require.NoError(t, err)
		_, err = p.elfctl(site, string(data), "put", stream, "-", "--id", "b", "--split", blockSize)
		require.NoError(t, err)
		written[stream] = string(data)
	}
	readAll := func(site string) {
		t.Helper()
		for stream, data := range written {
			out, err := p.elfctl(site, "", "cat", stream)
			require.NoError(t, err)
			require.True(t, out == data, "%s differs when read at %s", stream, site)
		}
	}
	for _, site := range sites {
		write(site, site, 1<<20, "64KiB")
	}
	write("east", "large", 32<<20, "16MiB")
	harness.Eventually(t, func() error {
		out, err := p.elfctl("north", "", "status")
		if err == nil && !strings.HasPrefix(out, "SAFE") {
			err = fmt.Errorf("%s", out)
		}
		return err
	})

	backbone := p.name + "_backbone"
	docker(t, "network", "disconnect", backbone, p.containers["west"])
	p.awaitUp(t, "north", 2, 4)
	readAll("north")
	write("north", "during-the-cut", 1<<20, "64KiB")
	docker(t, "network", "connect", "--alias", "west", backbone, p.containers["west"])
	for _, site := range sites {
		p.awaitUp(t, site, 3, 6)
	}

	docker(t, "kill", p.containers["north"])
	p.awaitUp(t, "west", 2, 4)
	readAll("west")

	// A second run restarts the fog, and keeps the tokens.
	tokens := p.run(t, "cat", ".env")
	p.run(t, filepath.Join(checkout, "packaging", "compose-up"))
	require.True(t, tokens == p.run(t, "cat", ".env"))
	p.awaitUp(t, "east", 3, 6)

	for service, id := range p.containers {
		if strings.Contains(service, "-") {
			require.Equal(t, "134217728 0 false", docker(t, "inspect", "--format", "{{.HostConfig.Memory}} {{.RestartCount}} {{.State.OOMKilled}}", id), service)
		}
	}
}
