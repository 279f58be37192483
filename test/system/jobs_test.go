//go:build system

package system

import (
	"bytes"
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

func TestAJobCountsOnceWhenItsEdgesAreKilledOrStopped(t *testing.T) {
	t.Parallel()
	f := harness.Start(t, harness.Options{Edges: 3, Heartbeat: 5 * time.Second})
	fog := f.Fogs[0]
	const rows = 200_000
	table := []byte("value\n")
	for i := range rows {
		table = fmt.Appendln(table, i+1)
	}
	fog.OK(t, "stream", "create", "s", "--min-replicas", "3")
	fog.WithStdin(bytes.NewReader(table)).OK(t, "put", "s", "-", "--split", "100000", "--beta", "3")
	require.True(t, fog.OK(t, "cat", "s") == string(table), "the parts are out of order")

	killed, stopped := f.Edges[0], f.Edges[1]
	killed.Signal(syscall.SIGSTOP)
	stopped.Signal(syscall.SIGSTOP)
	job := harness.Spawn(t, "run", "aggregate", "s", "--column", "value", "--json", "--fog", fog.Addr)
	awaitEqual(t, true, func() bool { return strings.Contains(fog.OK(t, "job", "list"), "aggregate") })
	killed.Kill()
	require.Zero(t, job.Wait(t), job.Stderr())
	require.JSONEq(t, `{"group":"","count":200000,"sum":20000100000,"min":1,"max":200000,"mean":100000.5}`, job.Stdout())
}
