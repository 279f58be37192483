package paper

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryExperimentRunsOnASmallDeployment(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs in real time")
	}
	var out strings.Builder
	dir, figures := t.TempDir(), map[int]string{1: "a figure", 3: "a figure"}
	require.NoError(t, run(t.Context(), Options{Loops: 2, PlotDir: dir, Seed: 1}, &out, deployment{
		name: "small", fogs: 3, edgesPerFog: 2, mean: 0.9, deviation: 0.03, targets: []float64{0.9}, sizes: []int{100_000}, clients: []int{1, 3},
		leasedPut: figures, update: map[int]string{},
	}))
	for _, row := range []string{"Put, 3 clients", "Put with a lease, 3 clients", "Find, 1 client", "Metadata read and update", "second edge failure | 100% of"} {
		require.Contains(t, out.String(), row)
	}
	for _, name := range []string{"put", "leased-put", "get", "recovery", "matrix"} {
		require.FileExists(t, filepath.Join(dir, "small-"+name+".svg"))
	}
}
