package policy

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/sim"
)

func TestDroppingAPackedStreamEmptiesTheEdgesThatAFewMovesCan(t *testing.T) {
	r := newRig(t, sim.Options{})
	scatter(r)
	r.awaitIdle(0)
	require.NoError(t, r.c.DropStream(t.Context(), "3"))
	r.awaitIdle(4)
	require.Equal(t, r.edges(t, "1", 3), r.edges(t, "2", 3))
}
