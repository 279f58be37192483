//go:build system

package deploy

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	module = "github.com/elfstore/elfstore"
	// A fixed tag lets the build cache serve one run from the last.
	tag = "v0.0.1"
)

// publish puts the working tree in a git repository, and returns a shell in which
// go finds the module there. Its module cache is its own, so that the tag is not
// remembered, and is filled from this machine's.
func publish(t *testing.T) shell {
	need(t, "git -C "+checkout+" rev-parse HEAD")
	repo, here := t.TempDir(), shell{dir: checkout}
	git := []string{"git", "--git-dir", repo, "--work-tree", checkout, "-c", "user.name=test", "-c", "user.email=test@example.invalid"}
	here.run(t, "git", "init", "--bare", repo)
	here.run(t, append(git, "add", "--all")...)
	here.run(t, append(git, "commit", "--no-gpg-sign", "--message", "Release")...)
	here.run(t, append(git, "tag", tag)...)
	env := strings.Fields(here.run(t, "go", "env", "GOMODCACHE", "GOPROXY"))
	return shell{dir: t.TempDir(), env: []string{
		"GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://" + repo + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
		"GOPRIVATE=github.com/elfstore", "GOSUMDB=off", "GOPROXY=file://" + env[0] + "/cache/download," + env[1],
		"GOMODCACHE=" + t.TempDir(), "GOFLAGS=-trimpath -modcacherw", "CGO_ENABLED=0", "GOWORK=off",
	}}
}

func TestTheModuleInstallsAndItsClientIsLight(t *testing.T) {
	s, bin := publish(t), t.TempDir()
	s.env = append(s.env, "GOBIN="+bin)
	s.run(t, "go", "install", module+"/cmd/elfctl@"+tag)
	elfctl := filepath.Join(bin, "elfctl")
	require.Contains(t, s.run(t, elfctl, "version"), "elfctl "+tag+" ")
	user := smoke(t, elfctl)

	require.NoError(t, os.CopyFS(s.dir, os.DirFS("testdata/app")))
	s.run(t, "go", "mod", "init", "example.com/app")
	s.run(t, "go", "get", module+"/client@"+tag)
	s.run(t, "go", "install", ".")
	require.Equal(t, "520000\n", user.run(t, filepath.Join(bin, "app")))
	packages := s.run(t, "go", "list", "-deps", ".")
	require.Contains(t, packages, module+"/client\n")
	require.NotRegexp(t, `badger|pebble|raft`, packages)
}
