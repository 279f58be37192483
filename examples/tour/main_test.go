package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTourReachesItsEnd(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(&out), out.String())
	require.Contains(t, out.String(), "All 48 blocks")
}
