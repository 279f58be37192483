package jobs_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/sim"
)

func edgesOf(b client.Block) (edges []string) {
	for _, r := range b.Replicas {
		edges = append(edges, r.Edge)
	}
	return slices.Sorted(slices.Values(edges))
}

// graded is one site whose edge N declares a disk of 3^N MB/s. A write in progress
// halves an edge's rate, which then still keeps its rank.
func graded(t *testing.T) *rig {
	return newRig(t, sim.Options{Fogs: 1, EdgesPerFog: 5, Edge: func(c *edge.Config) {
		rate := math.Pow(3, float64(c.ID[len(c.ID)-1]-'0'))
		c.Tags = map[string]string{"rate.storage": fmt.Sprint(rate), "rate.network": "1000"}
	}})
}

func TestTheFastestStrategyTakesTheFastestEdgesThatAreUp(t *testing.T) {
	r := graded(t)
	_, err := r.c.CreateStream(t.Context(), "s", &client.CreateOptions{Settings: client.StreamSettings{Policy: client.Policy{Strategy: "fastest"}}})
	require.NoError(t, err)
	require.Equal(t, []string{"edge-1-4", "edge-1-5"}, edgesOf(r.put("s", "a", "x", nil)))
	r.Kill(r.Node("edge-1-5"))
	require.Equal(t, []string{"edge-1-3", "edge-1-4"}, edgesOf(r.put("s", "b", "x", nil)))
}

func TestAPutThatFollowsAnotherIsStoredAtOnceAndNumberedAfterIt(t *testing.T) {
	r := graded(t)
	r.create("s")
	follow := func(ctx context.Context, id, after string, edge int) (ended chan error) {
		ended = make(chan error, 1)
		o := &client.PutOptions{AfterID: after, Edge: fmt.Sprint("edge-1-", edge), OtherEdges: []string{"edge-1-1"}}
		go func() {
			_, err := r.c.PutBlock(ctx, "s", id, strings.NewReader(id), o)
			ended <- err
		}()
		require.EventuallyWithT(t, func(c *assert.CollectT) {
			status, err := r.c.Status(ctx)
			require.NoError(c, err)
			require.Positive(c, status.Edges[edge-1].UsedBytes)
		}, time.Minute, 20*time.Millisecond)
		return ended
	}
	ctx, cancel := context.WithCancel(t.Context())
	abandoned := follow(ctx, "never", "none", 4)
	third, second := follow(t.Context(), "c", "b", 3), follow(t.Context(), "b", "a", 2)
	cancel()
	require.Error(t, <-abandoned)
	r.put("s", "a", "a", nil)
	require.NoError(t, <-second)
	require.NoError(t, <-third)

	var order string
	for b, err := range r.c.FindBlock(t.Context(), client.Query{Stream: "s"}) {
		require.NoError(t, err)
		order += b.ID
	}
	require.Equal(t, "abc", order)
	b, err := r.c.StatBlock(t.Context(), "s", "b")
	require.NoError(t, err)
	require.Equal(t, []string{"edge-1-1", "edge-1-2"}, edgesOf(b))
}
