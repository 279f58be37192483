//go:build system

package system

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/test/harness"
)

func TestSearchAsksFewOfTwelveFogs(t *testing.T) {
	const fogs, valuesEach = 12, 50
	f := harness.Start(t, harness.Options{Fogs: fogs, Edges: fogs})
	owners := map[string]bool{}
	for _, at := range f.Fogs {
		c := at.Client(t)
		stream, err := c.CreateStream(t.Context(), at.ID, nil)
		require.NoError(t, err)
		owners[stream.Owner] = true
		for i := range valuesEach {
			labels := map[string]string{"sensor": fmt.Sprint(at.ID, "/", i)}
			_, err := c.PutBlock(t.Context(), at.ID, "", strings.NewReader("x"), &client.PutOptions{Labels: labels})
			require.NoError(t, err)
		}
	}
	require.Len(t, owners, fogs, "every catalog holds values of its own")

	var asked, searches, mostHops int
	for _, at := range f.Fogs {
		for i, holder := range f.Fogs {
			var r harness.Result
			harness.Eventually(t, func() error {
				if r = at.Run(t, "find", fmt.Sprint("sensor=", holder.ID, "/", i), "--explain", "--json"); r.Code != 0 || strings.Count(r.Stdout, "\n") != 1 {
					return fmt.Errorf("%s looking for %s: %+v", at.ID, holder.ID, r)
				}
				return nil
			})
			var explained map[string]int
			require.NoError(t, json.Unmarshal([]byte(r.Stderr), &explained))
			require.Equal(t, fogs, explained["fogs"])
			require.Positive(t, explained["fogs_asked"])
			asked, searches, mostHops = asked+explained["fogs_asked"], searches+1, max(mostHops, explained["hops"])
		}
	}
	mean := float64(asked) / float64(searches)
	t.Logf("%d searches asked %.2f fogs on average, within %d hops", searches, mean, mostHops)
	require.LessOrEqual(t, mean, 3.0)
	require.LessOrEqual(t, mostHops, 2)
}
