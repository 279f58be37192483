package fog_test

import (
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

// requireSums waits until each series, summed over the fogs and over the labels
// that it leaves out, has its value.
func requireSums(t *testing.T, f *sim.Federation, want map[string]float64) {
	t.Helper()
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		got := map[string]float64{}
		for _, n := range f.Fogs() {
			page := httptest.NewRecorder()
			n.Metrics().ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
			require.Equal(c, 200, page.Code, page.Body.String())
			for line := range strings.Lines(page.Body.String()) {
				for series := range want {
					if rest, ok := strings.CutPrefix(line, "elfstore_"+series); ok && (rest[0] == ' ' || rest[0] == '{') {
						value, err := strconv.ParseFloat(strings.TrimSpace(rest[strings.LastIndex(rest, " "):]), 64)
						require.NoError(c, err)
						got[series] += value
					}
				}
			}
		}
		require.Equal(c, want, got)
	}, time.Minute, 50*time.Millisecond)
}

func TestMetricsSumOverFogsWithoutCountingTwice(t *testing.T) {
	f := sim.New(t, sim.Options{EdgesPerFog: 1, CapacityBytes: 1 << 30})
	c, ctx := f.Client(), t.Context()
	_, err := c.CreateStream(ctx, "s", &client.CreateOptions{Settings: client.StreamSettings{MinReplicas: 3}})
	require.NoError(t, err)
	for id, labels := range map[string]map[string]string{"a": {"x": "1"}, "b": {"y": "2"}} {
		_, err = c.PutBlock(ctx, "s", id, strings.NewReader("0123456789"), &client.PutOptions{Labels: labels})
		require.NoError(t, err)
	}
	reader, err := f.Fogs()[1].Client().GetBlock(ctx, "s", "a", &client.GetOptions{LengthBytes: 4})
	require.NoError(t, err)
	_, err = reader.WriteTo(new(strings.Builder))
	require.NoError(t, err)
	_, err = c.StatBlock(ctx, "s", "missing")
	require.ErrorIs(t, err, client.ErrNotFound)
	requireSums(t, f, map[string]float64{
		`requests_total{method="block.put",outcome="ok"}`: 2, `requests_total{method="block.stat",outcome="not_found"}`: 1,
		`request_duration_seconds_count{method="block.get",outcome="ok"}`: 1, "received_bytes_total": 20, "sent_bytes_total": 4,
		"streams": 1, "blocks": 2, "stored_bytes": 20, "under_protected_blocks": 0, "edge_up": 3, "edge_capacity_bytes": 3 << 30,
		"raft_is_leader": 4, "raft_has_leader": 12, "raft_voters": 12, "raft_silent_voters": 0, "buddy_up": 6,
	})

	// The catalog has both labels, but on no one block.
	for _, err := range c.FindBlock(ctx, client.Query{Labels: map[string][]string{"x": {"1"}, "y": {"2"}}}) {
		require.Fail(t, "nothing matches", "%v", err)
	}
	requireSums(t, f, map[string]float64{"filter_checks_total": 3, `filter_checks_total{result="hit"}`: 0})

	victim := f.Edges()[2]
	victim.Kill()
	requireSums(t, f, map[string]float64{"edge_up": 2, "under_protected_blocks": 2, "unreadable_blocks": 0, "repair_backlog_blocks": 0})
	_, err = c.RemoveNode(ctx, victim.ID(), nil)
	require.NoError(t, err)
	requireSums(t, f, map[string]float64{"repair_backlog_blocks": 2, "repair_copied_bytes_total": 0})
	_, err = f.AddEdge(f.Fogs()[2])
	require.NoError(t, err)
	requireSums(t, f, map[string]float64{"under_protected_blocks": 0, "repair_backlog_blocks": 0, "repair_copied_bytes_total": 20})
}
