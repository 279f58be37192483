package e2e

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

func TestReplicaCountFollowsTheEdges(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		edges    []float64
		target   string
		replicas int
		best     string
	}{
		{[]float64{0.80, 0.91, 0.95}, "0.999", 3, "99.91%"},
		{[]float64{0.95, 0.99}, "0.999", 2, "99.95%"},
		{[]float64{0.9, 0.9, 0.9, 0.9, 0.9}, "0.9999", 4, "99.999%"},
	} {
		t.Run(fmt.Sprint(tc.edges), func(t *testing.T) {
			at, file := harness.Start(t, harness.Options{Edges: len(tc.edges), Reliabilities: tc.edges}).Fogs[0], tempFile(t, []byte("x"))
			at.OK(t, "stream", "create", "met", "--reliability", tc.target)
			block := harness.One[harness.Block](t, at.CLI, "put", "met", file)
			require.Len(t, block.Replicas, tc.replicas)
			require.GreaterOrEqual(t, block.Reliability, harness.One[harness.Stream](t, at.CLI, "stream", "show", "met").Reliability)

			at.OK(t, "stream", "create", "unmet", "--reliability", "0.9999999")
			require.Contains(t, at.Fails(t, 5, "put", "unmet", file), tc.best)
			require.Empty(t, at.OK(t, "ls", "unmet"))

			at.OK(t, "stream", "create", "degraded", "--reliability", "0.9999999", "--allow-degraded")
			at.OK(t, "put", "degraded", file)
			require.EqualValues(t, 1, harness.One[harness.Status](t, at.CLI, "status").UnderProtected)
		})
	}
}
