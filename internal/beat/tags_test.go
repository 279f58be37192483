package beat

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
)

func TestTagsReachEveryFogAndAreSentOnlyWhenTheirEdgeChanges(t *testing.T) {
	n, edges := newNetwork(t, 30), make([]model.Edge, 100)
	for i := range edges {
		tags := model.Labels{"region": "eu-west", "hardware": "pi4", "rack": fmt.Sprint(i % 4)}
		edges[i] = model.Edge{Name: fmt.Sprint("pi-", i), Store: model.ID(1000 + i), Reliability: 0.9, FreeBytes: 1 << 30, Tags: tags}
	}
	f := n.fogs["f1"]
	f.SetEdges(edges)
	n.run(4)
	var feed *Feed
	for name, other := range n.fogs {
		last, _, listed := other.View().Edge(1099)
		require.True(t, listed, name)
		require.Equal(t, edges[99].Tags, last.Tags, name)
		if link := other.links["f1"]; link != nil {
			alike, _, _ := other.View().Edge(1003)
			require.Equal(t, reflect.ValueOf(last.Tags).Pointer(), reflect.ValueOf(alike.Tags).Pointer(), "equal tags are kept once")
			feed = link.feed
		}
	}
	beatBytes := func() int {
		f.SetEdges(edges)
		data, err := codec.Marshal(f.Next(feed, n.now+f.skew, f.led, true))
		require.NoError(t, err)
		return len(data)
	}
	require.LessOrEqual(t, beatBytes(), 8, "idle")
	edges[7].FreeBytes /= 2
	require.Less(t, beatBytes(), 50, "free space travels without the tags")
	edges[7].Tags = model.Labels{"region": "us-east", "hardware": "pi4", "rack": "1"}
	require.Less(t, beatBytes(), 150, "one edge travels without the others")
}
