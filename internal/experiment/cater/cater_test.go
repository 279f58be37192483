package cater

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOnlyTheDefaultBreaksConstraints(t *testing.T) {
	r, err := measure(t.Context(), Options{Nodes: 10, Apps: 20, Seeds: 2, ScaleBudget: -1})
	require.NoError(t, err)
	def, ours, best := r.traces[byDefault], r.traces[byCater], r.traces[byOptimum]
	require.Len(t, ours.nodes, 20+16+20)
	require.Positive(t, sum(def.unsatisfied))
	require.Zero(t, sum(ours.unsatisfied)+sum(best.unsatisfied))
	require.Equal(t, r.solves, r.proven)
	require.Less(t, mean(ours.nodes), mean(def.nodes))
	require.Less(t, mean(ours.nodes), mean(r.traces[byPaper].nodes))
	require.LessOrEqual(t, mean(best.nodes), mean(ours.nodes))
	require.Less(t, sum(ours.moves), sum(best.moves))

	dir := t.TempDir()
	require.NoError(t, r.draw(dir))
	require.FileExists(t, filepath.Join(dir, "cater-nodes.svg"))
}
