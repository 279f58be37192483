//go:build system

package system

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

func awaitEqual[T comparable](t *testing.T, want T, got func() T) {
	t.Helper()
	harness.Eventually(t, func() error {
		if got := got(); got != want {
			return fmt.Errorf("have %v, and want %v", got, want)
		}
		return nil
	})
}

func TestReplicasFollowWhatIsLearnedOfAnEdgeThatIsKilled(t *testing.T) {
	t.Parallel()
	f := harness.Start(t, harness.Options{Edges: 2, Heartbeat: 300 * time.Millisecond, RepairAfter: time.Second, FogArgs: []string{"--learn-half-life", "1h"}})
	fog, shaky := f.Fogs[0], f.Edges[0]
	first := func() (state string, reliability float64) {
		e := harness.One[harness.Status](t, fog.CLI, "status").Edges[0]
		require.Equal(t, shaky.ID, e.ID)
		return e.State, e.Reliability
	}
	state := func() string { s, _ := first(); return s }
	learned := func() float64 { _, r := first(); return r }
	replicas := func() int { return len(harness.One[harness.Block](t, fog.CLI, "stat", "s", "b").Replicas) }
	restartFog := func(args ...string) {
		fog.Kill()
		fog.Args = append(fog.Args, args...)
		fog.Start(t)
		awaitEqual(t, true, func() bool { return strings.Count(fog.Run(t, "node", "list", "--json").Stdout, "\n") == len(f.Edges) })
	}
	fog.OK(t, "stream", "create", "s")
	fog.WithStdin(strings.NewReader("x")).OK(t, "put", "s", "-", "--id", "b")

	for outages := 0; learned() == 0.9; outages++ {
		require.Less(t, outages, 17)
		shaky.Kill()
		awaitEqual(t, "lost", state)
		shaky.Start(t)
		awaitEqual(t, "up", state)
	}
	fallen := learned()
	require.Less(t, fallen, 0.9)
	f.AddEdge(t, fog, 0.8) // too weak to stand in for either
	awaitEqual(t, 3, replicas)

	restartFog()
	require.Equal(t, fallen, learned(), "the fog's own outage costs nothing")
	restartFog("--learn-half-life", "1s")
	awaitEqual(t, 0.9, learned)
	awaitEqual(t, 2, replicas)
}

func TestASiteKeepsACopyOfWhatItReadsUntilThatIsCold(t *testing.T) {
	t.Parallel()
	f := harness.Start(t, harness.Options{Fogs: 2, FogArgs: []string{"--cold-after", "5s"}})
	home, far := f.Fogs[0], f.Fogs[1]
	for _, site := range []*harness.Node{home, home, far} {
		f.AddEdge(t, site, 0.9, "--tag", "site="+site.ID)
	}
	f.Settle(t)
	data := strings.Repeat("hot", 10_000)
	for stream, flag := range map[string]string{"free": "--prefer", "bound": "--require"} {
		home.OK(t, "stream", "create", stream, flag, "site="+home.ID)
		home.WithStdin(strings.NewReader(data)).OK(t, "put", stream, "-", "--id", "b")
	}
	copies := func() string {
		type report struct {
			Copies []struct{ Stream, ID, Edge string }
		}
		return fmt.Sprint(harness.One[report](t, home.CLI, "policy", "cache").Copies)
	}
	awaitEqual(t, "[{free b edge-3}]", func() string {
		require.Equal(t, data, far.OK(t, "get", "bound", "b"))
		require.Equal(t, data, far.OK(t, "get", "free", "b"))
		return copies()
	})
	require.Contains(t, home.OK(t, "policy", "check"), "0 violations")
	awaitEqual(t, "[]", copies)
}
