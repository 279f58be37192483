package scale

import (
	"context"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func TestSixtyFogsStayQuietAndFillMoreEvenlyThanAtRandom(t *testing.T) {
	r, err := measure(t.Context(), Options{Fogs: 60, EdgesPerFog: 20}.withDefaults())
	require.NoError(t, err)
	assert.Less(t, r.traffic.idlePairRate, 200.0)
	assert.InDelta(t, 1.6, r.searches.askedIfHeld, 0.1, "one fog for a third of the catalogs, two for the rest")
	assert.LessOrEqual(t, r.searches.falseMerges, 0.0125)
	require.Len(t, r.balanced, 3)
	for i := range r.balanced {
		assert.Less(t, r.balanced[i].freeDeviationBytes, r.random[i].freeDeviationBytes)
		assert.LessOrEqual(t, r.balanced[i].fullEdges, r.random[i].fullEdges)
	}
}

func TestRunPrintsItsFigures(t *testing.T) {
	var out strings.Builder
	require.NoError(t, Run(t.Context(), Options{Fogs: 6, EdgesPerFog: 8, Searches: 10}, &out))
	assert.Contains(t, out.String(), "6 fogs, 48 edges")
	assert.Regexp(t, `75% +balanced`, out.String())
	assert.NotContains(t, out.String(), "NaN")
}

func TestRunRefusesBadOptionsAndStopsWithItsContext(t *testing.T) {
	for _, o := range []Options{{Fogs: -1}, {Fogs: 1 << 20}, {EdgesPerFog: 1 << 30}, {Searches: -1}, {Heartbeat: -time.Second}} {
		assert.ErrorIs(t, Run(t.Context(), o, io.Discard), model.Invalid, "%+v", o)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	assert.ErrorIs(t, Run(ctx, Options{Fogs: 3}, io.Discard), context.Canceled)
}
