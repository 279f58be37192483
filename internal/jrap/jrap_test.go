package jrap

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

// testbedII is the paper's Table 3, with one workload's rates in MB a second.
func testbedII(compute [4]float64) []Node {
	nodes := []Node{
		{Name: "ES1", FreeBytes: 120e9, Storage: 116e6, Network: 942e6 / 8},
		{Name: "ES2", FreeBytes: 300e9, Storage: 86e6, Network: 239e6 / 8},
		{Name: "ES3", FreeBytes: 280e9, Storage: 182e6, Network: 91e6 / 8},
		{Name: "ES4", FreeBytes: 100e9, Storage: 116e6, Network: 942e6 / 8},
	}
	for i := range nodes {
		nodes[i].Compute = compute[i] * 1e6
	}
	return nodes
}

var wordCount = [4]float64{160, 250, 82, 64}

func TestTestbedIIRanksAsInThePaper(t *testing.T) {
	for _, rates := range [][4]float64{wordCount, {135, 220, 74, 54}, {105, 160, 60, 48}, {70, 115, 46, 32}} {
		var names []string
		for _, n := range Rank(testbedII(rates), EndToEnd) {
			names = append(names, n.Name)
		}
		require.Equal(t, []string{"ES1", "ES4", "ES2", "ES3"}, names)
	}
}

func TestEquation5ForAThousandMegabytesOfWordCount(t *testing.T) {
	for i, n := range Rank(testbedII(wordCount), EndToEnd) {
		require.InDelta(t, []float64{14.87, 24.25, 37.47, 100.11}[i], n.Seconds(EndToEnd, 1000e6), 0.005)
	}
}

func TestSharesFollowSpeedWithinCapacity(t *testing.T) {
	nodes := testbedII(wordCount)
	shares, err := Divide(nodes, EndToEnd, 1000e6, 2)
	require.NoError(t, err)
	require.Equal(t, []int{0, 3}, []int{shares[0].Node, shares[1].Node})
	require.EqualValues(t, 1000e6, shares[0].SizeBytes+shares[1].SizeBytes)
	require.InDelta(t, shares[0].Seconds, shares[1].Seconds, 1e-6)

	nodes[0].FreeBytes = 500e6 // still worth keeping
	shares, _ = Divide(nodes, EndToEnd, 1000e6, 2)
	require.InDelta(t, 24.25/2, Makespan(shares), 0.01)
	nodes[0].FreeBytes = 10e6 // better swapped for the next
	shares, _ = Divide(nodes, EndToEnd, 1000e6, 2)
	require.Equal(t, []int{3, 1}, []int{shares[0].Node, shares[1].Node})

	nodes[3].Load = 1
	shares, _ = Divide(nodes, EndToEnd, 1000e6, 1)
	require.Equal(t, 1, shares[0].Node)

	_, err = Divide(nodes, PlaceOnly, 301e9, 1)
	require.ErrorIs(t, err, model.NoSpace)
}

func TestDataMovesOnlyWhenThatWins(t *testing.T) {
	nodes := testbedII(wordCount)
	onES3, onES4 := Item{SizeBytes: 1e9, Holders: []int{2}}, Item{SizeBytes: 1e9, Holders: []int{3}}
	owners, _ := Assign(nodes, []Item{onES3, onES4})
	require.Equal(t, []int{2, 0}, owners) // 8.49 + 6.25 s at ES1 beats 15.63 s at ES4
	require.True(t, Shifts(nodes, onES4, 0, 15))
	require.False(t, Shifts(nodes, onES4, 0, 14))
	require.False(t, Shifts(nodes, onES3, 0, 1000))
	require.Equal(t, []int{2}, Choose(nodes, []Item{onES3}, nil, 1))

	nodes[2].Compute = 0
	owners, _ = Assign(nodes, []Item{onES3})
	require.Equal(t, []int{1}, owners)
}
