package client_test

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestClientLinksNoStorageOrConsensus(t *testing.T) {
	deps, err := exec.Command("go", "list", "-deps", ".").Output()
	require.NoError(t, err)
	require.Contains(t, string(deps), "yamux")
	require.NotRegexp(t, "badger|pebble|raft", string(deps))
}
