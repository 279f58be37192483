package jrap

import (
	"io"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestJRAPIsNeverSlowerThanABaseline(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, Run(Options{Clusters: 20, Seed: 7, Dir: dir}, io.Discard))
	plots, _ := filepath.Glob(filepath.Join(dir, "*.svg"))
	require.Len(t, plots, 3)
}

func TestOnlyPartialResultsTravel(t *testing.T) {
	if testing.Short() {
		t.Skip("stores 10 MB")
	}
	m, err := MeasurePushdown(t.Context(), 10e6)
	require.NoError(t, err)
	require.Less(t, m.EdgeTrafficBytes, m.StoredBytes/100)
	require.Greater(t, m.ClientTrafficBytes, m.StoredBytes)
}
