// Package policy tests placement policies in simulated federations.
package policy

import (
	"fmt"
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

const blockBytes = 4096

// rig is a federation whose edge-S-N has the tags site=S and slot=N.
type rig struct {
	*sim.Federation
	t *testing.T
	c *sim.Client
}

func newRig(t *testing.T, o sim.Options) *rig {
	t.Parallel()
	o.Edge = func(c *edge.Config) {
		parts := strings.Split(c.ID, "-")
		c.Tags = map[string]string{"site": parts[1], "slot": parts[2]}
	}
	f := sim.New(t, o)
	return &rig{Federation: f, t: t, c: f.Client()}
}

func (r *rig) try(name string, p client.Policy) error {
	_, err := r.c.CreateStream(r.t.Context(), name, &client.CreateOptions{Settings: client.StreamSettings{Policy: p}})
	return err
}

func (r *rig) create(name string, p client.Policy, blocks int) {
	r.t.Helper()
	require.NoError(r.t, r.try(name, p))
	for i := range blocks {
		require.NoError(r.t, r.put(r.c, name, fmt.Sprint(i)))
	}
}

func content(id string) string { return strings.Repeat(id, blockBytes)[:blockBytes] }

func (r *rig) put(c *sim.Client, stream, id string) error {
	_, err := c.PutBlock(r.t.Context(), stream, id, strings.NewReader(content(id)), nil)
	return err
}

func (r *rig) change(name string, c client.PolicyChange) error {
	_, err := r.c.UpdateStreamMeta(r.t.Context(), name, client.StreamUpdate{Policy: &c})
	return err
}

// places returns the edges of each of a stream's first blocks.
func (r *rig) places(t require.TestingT, stream string, blocks int) (places [][]string) {
	for i := range blocks {
		b, err := r.c.StatBlock(r.t.Context(), stream, fmt.Sprint(i))
		require.NoError(t, err)
		places = append(places, nil)
		for _, replica := range b.Replicas {
			places[i] = append(places[i], replica.Edge)
		}
	}
	return places
}

func (r *rig) edges(t require.TestingT, stream string, blocks int) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(r.places(t, stream, blocks)...))))
}

func (r *rig) status(t require.TestingT) map[string]client.EdgeStatus {
	s, err := r.c.Status(r.t.Context())
	require.NoError(t, err)
	edges := map[string]client.EdgeStatus{}
	for _, e := range s.Edges {
		edges[e.ID] = e
	}
	return edges
}

func (r *rig) eventually(condition func(*assert.CollectT)) {
	r.t.Helper()
	require.EventuallyWithT(r.t, condition, time.Minute, 50*time.Millisecond)
}

func (r *rig) awaitViolations(want int64) {
	r.t.Helper()
	r.eventually(func(t *assert.CollectT) {
		report, err := r.c.CheckPolicies(r.t.Context())
		require.NoError(t, err)
		require.Empty(t, report.Unreached)
		require.Equal(t, want, report.Violations, "%+v", report)
	})
}

func (r *rig) awaitIdle(want int) {
	r.t.Helper()
	r.eventually(func(t *assert.CollectT) { require.Equal(t, want, r.idle(t)) })
}

func (r *rig) idle(t require.TestingT) (edges int) {
	for _, e := range r.status(t) {
		if e.Idle {
			edges++
		}
	}
	return edges
}
